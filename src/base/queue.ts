export interface Linked<T> {
  ahead: T | undefined;
  behind: T | undefined;
}

/** A FIFO queue that any item can leave in O(1). */
export class Queue<T extends Linked<T>> {
  head: T | undefined = undefined;
  size = 0;
  private tail: T | undefined = undefined;

  push(item: T): void {
    item.ahead = this.tail;
    if (this.tail === undefined) this.head = item;
    else this.tail.behind = item;
    this.tail = item;
    this.size++;
  }

  /** The item must be in this queue. */
  remove(item: T): void {
    if (item.ahead === undefined) this.head = item.behind;
    else item.ahead.behind = item.behind;
    if (item.behind === undefined) this.tail = item.ahead;
    else item.behind.ahead = item.ahead;
    item.ahead = undefined;
    item.behind = undefined;
    this.size--;
  }

  toArray(): T[] {
    const items: T[] = [];
    for (let item = this.head; item !== undefined; item = item.behind) items.push(item);
    return items;
  }
}
