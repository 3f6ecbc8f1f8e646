/** Something that falls due. `place` is the heap's own; start it at -1. */
export interface Scheduled {
  due: number;
  place: number;
}

/** A min-heap by `due` whose items know their place, so that any one can move or leave in O(log n). */
export class Heap<T extends Scheduled> {
  private readonly items: T[] = [];

  get size(): number {
    return this.items.length;
  }

  first(): T | undefined {
    return this.items[0];
  }

  /** Adds the item, or moves it if it is already here. */
  set(item: T, due: number): void {
    item.due = due;
    if (item.place < 0) item.place = this.items.push(item) - 1;
    this.settle(item);
  }

  remove(item: T): void {
    if (item.place < 0) return;
    const last = this.items.pop() as T;
    if (last !== item) {
      last.place = item.place;
      this.settle(last);
    }
    item.place = -1;
  }

  /** Removes and returns the first item if it is due by `now`. */
  takeDue(now: number): T | undefined {
    const first = this.items[0];
    if (first === undefined || first.due > now) return undefined;
    this.remove(first);
    return first;
  }

  private settle(item: T): void {
    const { items } = this;
    let place = item.place;
    for (;;) {
      let next = (place - 1) >> 1;
      if (place === 0 || items[next].due <= item.due) {
        next = 2 * place + 1;
        if (next + 1 < items.length && items[next + 1].due < items[next].due) next++;
        if (next >= items.length || items[next].due >= item.due) break;
      }
      items[place] = items[next];
      items[place].place = place;
      place = next;
    }
    items[place] = item;
    item.place = place;
  }
}
