// Building the page. Every string becomes a text node, so nothing from a source is read as markup.

// Escapes would be invisible, and direction overrides could make one name look like another.
const deceptive = /[\0-\x08\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

// Children may be nested in arrays. Falsy ones are left out, so `condition && child` works.
function nodes(children) {
  return children.flat(Infinity).filter(Boolean)
    .map((child) => (child instanceof Node ? child : String(child).replace(deceptive, '\ufffd')));
}

// el('p.muted', {title: 'x'}, 'text') makes an element. The attributes may be left out, and one
// such as onclick, whose value is a function, adds a listener.
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  element.append(...nodes(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...nodes(children));
}

// A region is drawn again only when its data changes, so that polling leaves focus and selection alone.
export function region(selector, draw) {
  const element = el(selector);
  let drawn;
  element.show = (...data) => {
    const now = JSON.stringify(data);
    if (now !== drawn) fill(element, draw(...data));
    drawn = now;
  };
  return element;
}
