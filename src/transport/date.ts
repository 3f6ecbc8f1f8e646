let text = '';

/** The value of the `Date` header. It is made once a second at most. */
export function httpDate(): string {
  if (text === '') {
    const now = new Date();
    text = now.toUTCString();
    setTimeout(() => {
      text = '';
    }, 1000 - now.getMilliseconds()).unref();
  }
  return text;
}
