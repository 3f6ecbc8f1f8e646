-- The action lua.weir: asks Weir's /v1/gate about txn.weir_key. Nothing that the end user sent reaches Weir.

local VARIABLES = {
  ["retry-after"] = "txn.weir_retry_after",
  ["x-ratelimit-limit"] = "txn.weir_limit",
  ["x-ratelimit-remaining"] = "txn.weir_remaining",
  ["x-ratelimit-reset"] = "txn.weir_reset",
}

core.register_action("weir", { "http-req" }, function(txn)
  local answer = core.httpclient():get({
    url = "http://127.0.0.1/v1/gate",
    dst = "abns@weir-gate",
    headers = { ["x-rate-key"] = { txn:get_var("txn.weir_key") } },
    -- Longer than the timeouts of "listen weir", as this client would send the request again after its own.
    timeout = 10000,
  })
  txn:set_var("txn.weir_status", answer.status)
  for header, variable in pairs(VARIABLES) do
    local values = (answer.headers or {})[header]
    if values then
      txn:set_var(variable, values[0])
    end
  end
end)
