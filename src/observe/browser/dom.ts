/** Strings become text nodes, so nothing that a user wrote is ever read as markup. */
export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number>;

const nodesOf = (children: Child[]): (Node | string)[] =>
  children.filter((child) => !!child) as (Node | string)[];

function fill<E extends Element>(element: E, attributes: Attributes | string, children: Child[]): E {
  const named = typeof attributes === 'string' ? { class: attributes } : attributes;
  for (const [name, value] of Object.entries(named)) element.setAttribute(name, String(value));
  element.append(...nodesOf(children));
  return element;
}

/** An HTML element. A string in place of the attributes is its class. */
export function h(tag: string, attributes: Attributes | string, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, []);
}

export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  return document.getElementById(id) as E;
}

/** Changes `old` to look like `fresh`. Nodes that stay keep their focus, selection and scroll position. */
function morph(old: ChildNode, fresh: ChildNode): void {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element && old.tagName === fresh.tagName)) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  morphChildren(old, [...fresh.childNodes]);
}

function morphChildren(parent: Element, fresh: ChildNode[]): void {
  const old = [...parent.childNodes];
  for (const extra of old.slice(fresh.length)) extra.remove();
  for (const [index, node] of fresh.entries()) {
    if (index < old.length) morph(old[index], node);
    else parent.append(node);
  }
}

/** Makes these the content of the element with this id. */
export function show(id: string, ...children: Child[]): void {
  morphChildren(byId(id), [...h('div', {}, ...children).childNodes]);
}
