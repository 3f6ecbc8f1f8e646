/** The headers of an answer from `/rate` or the gate, for the API's description. */
export const RATE_RESPONSE_HEADERS = {
  'X-RateLimit-Limit': 'The limit. The three X-RateLimit figures come with --rate-headers=x, the default.',
  'X-RateLimit-Remaining': 'Units left.',
  'X-RateLimit-Reset': 'Seconds until the limit resets.',
  RateLimit: 'What is left, with --rate-headers=ietf.',
  'RateLimit-Policy': 'The limits, with --rate-headers=ietf.',
  'X-Hold-Millis': 'Set if the grant holds a slot: how long it does, unless it is released.',
  'X-RateLimit-Shadow': '"refused" if a shadow rule would have refused.',
};
