import { ANSWER_MILLIS } from './options.js';

export const Result = { conflict: 0, made: 1, late: 2 } as const;

// KEYS: the commit's receipt, the shard's index, the guard, then the keys to write.
// ARGV: the deadline, the expected value, the length of the shard's prefix, then a value and a lifetime for each write.
// A value is '' for none, else '=' and its text. The receipt makes a commit safe to send twice.
//
// Redis does not undo a script that fails halfway. So each command that writes is first run in a way that changes
// nothing, in case this user may not run it. ZADD leads, because a full Redis refuses only a script's first write,
// and only one that could use memory. Redis does not say which command of a script failed, so the script does.
export const COMMIT_SCRIPT = `
local command
local function call(name, ...)
  command = name
  return redis.call(name, ...)
end
local function commit()
  local time = call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  if call('EXISTS', KEYS[1]) == 1 then return {${Result.made}, now} end
  if now > tonumber(ARGV[1]) then return {${Result.late}, now} end
  local guard = call('GET', KEYS[3])
  if (guard and '=' .. guard or '') ~= ARGV[2] then return {${Result.conflict}, now} end
  call('ZADD', KEYS[2], 'XX', 0, '')
  call('ZREM', KEYS[2], '')
  call('DEL', KEYS[1])
  call('SET', KEYS[1], '', 'PX', ${3 * ANSWER_MILLIS})
  for i = 4, #KEYS do
    local name, value, life = KEYS[i]:sub(ARGV[3] + 1), ARGV[2 * i - 4], ARGV[2 * i - 3]
    if value == '' then
      call('DEL', KEYS[i])
      call('ZREM', KEYS[2], name)
    elseif life ~= '' then
      call('SET', KEYS[i], value:sub(2), 'PX', life)
    else
      call('SET', KEYS[i], value:sub(2))
      call('ZADD', KEYS[2], 0, name)
    end
  end
  return {${Result.made}, now}
end
local done, result = pcall(commit)
if done then return result end
return redis.error_reply(tostring(type(result) == 'table' and result.err or result) .. ' [' .. command .. ' in a script]')`;
