/**
 * Makes a function that notes an item, and does `work` on all noted items together when `schedule` calls back.
 * Doing one step for many sockets in a row, rather than every step between two system calls, keeps the code hot.
 */
export function inStep<T>(schedule: (run: () => void) => void, work: (item: T) => void): (item: T) => void {
  let noted: T[] = [];
  const run = (): void => {
    const items = noted;
    noted = [];
    for (const item of items) work(item);
  };
  return (item) => {
    if (noted.push(item) === 1) schedule(run);
  };
}
