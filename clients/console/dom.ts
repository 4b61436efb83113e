type Attributes = Readonly<Record<string, string | boolean | undefined>>
type Child = Node | string | false | undefined

/** Makes an element. A string child is always text, and nothing in the console parses markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) made.setAttribute(name, value === true ? '' : value)
  }
  fill(made, ...children)
  return made
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)))
}

export function button(label: string, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const made = element('button', { type: 'button', ...attributes }, label)
  made.addEventListener('click', onClick)
  return made
}

let lastId = 0

/** Ids are counted, since an argument's name may be anything. */
export const newId = (): string => `element-${++lastId}`

/** Tells the form that a script, and not a key press, has changed a value. */
export function announceEdit(source: Element): void {
  source.dispatchEvent(new Event('input', { bubbles: true }))
}
