import type { ComponentChildren } from 'preact'

interface BlockProps {
  title: string
  about?: ComponentChildren
  action?: ComponentChildren
  children?: ComponentChildren
}

/** One titled part of a page of settings. */
export function Block({ title, about, action, children }: BlockProps) {
  return (
    <section class="block">
      <header>
        <div class="grow">
          <h3>{title}</h3>
          {about && <p>{about}</p>}
        </div>
        {action}
      </header>
      {children}
    </section>
  )
}
