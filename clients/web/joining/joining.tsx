import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import { storage } from '../device/storage.ts'
import { go, href, route } from '../router.ts'
import { Checkbox, Field, Form } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { deviceTitle } from './device-title.ts'
import { acceptInvite, enter, link, recoverAccount } from './enrol.ts'
import { Phrase } from './phrase.tsx'

const ways = [
  {
    id: 'join',
    icon: 'mail',
    title: 'Accept an invite',
    hint: 'You have been sent a link or a code',
  },
  {
    id: 'link',
    icon: 'device',
    title: 'Link this device',
    hint: 'You use Ringpost on another one',
  },
  {
    id: 'recover',
    icon: 'key',
    title: 'Recover an account',
    hint: 'You have your recovery phrase',
  },
] as const

/** `code` came in the link. `phrase` is that of an account that has yet to confirm it. */
export function Joining(props: { code: string; phrase?: string }) {
  const [phrase, setPhrase] = useState(props.phrase)
  const way = ways.find(({ id }) => id === route.value[0])
  const back = () => go([])
  const device = <Field label="Name for this device" name="device" initial={deviceTitle()} />
  const codeField = (kind: string, label: string, hint: string) =>
    props.code.startsWith(kind) ? (
      <input type="hidden" name="code" value={props.code} />
    ) : (
      <Field label={label} name="code" rows={3} hint={hint} exact />
    )

  if (phrase) {
    return (
      <Sheet title="Your recovery phrase">
        <Phrase phrase={phrase} onConfirmed={() => storage.delete('web/phrase').then(enter)} />
      </Sheet>
    )
  }
  if (!way) return <Welcome />
  return (
    <Sheet key={way.id} title={way.title}>
      {way.id === 'join' && (
        <Form
          action="Join"
          onCancel={back}
          onSubmit={(value) => acceptInvite(value).then(setPhrase)}
        >
          <p>Your keys are made in this browser, and the server never sees them.</p>
          {codeField('invite_', 'Invite link or code', 'An invite works once.')}
          {device}
        </Form>
      )}
      {way.id === 'link' && (
        <Form action="Link" onCancel={back} onSubmit={(value) => link(value).then(enter)}>
          <p>
            This browser will read all of the account's mail. Go on only if the code is your own.
          </p>
          {codeField(
            'link_',
            'Link or code',
            'On your other device choose Settings, Devices, Link a device. Scan the QR code with this one’s camera, or paste the link here.',
          )}
          {device}
        </Form>
      )}
      {way.id === 'recover' && (
        <Form
          action="Recover"
          onCancel={back}
          onSubmit={(value) => recoverAccount(value).then(enter)}
        >
          <Field label="Your address" name="name" placeholder="you@example.com" exact />
          <Field label="Recovery phrase" name="phrase" rows={3} exact />
          <Field label="The ring’s address" name="url" initial={location.origin} exact />
          {device}
          <Checkbox name="removeOthers">Remove every other device, as after a theft</Checkbox>
        </Form>
      )}
    </Sheet>
  )
}

function Welcome() {
  return (
    <Sheet title="Welcome to Ringpost">
      <p>Mail for your organisation, encrypted on your own devices. The server can’t read it.</p>
      <nav class="card rows ways" aria-label="Ways to sign in">
        {ways.map(({ id, icon, title, hint }) => (
          <a key={id} href={href(id)}>
            <Icon name={icon} />
            <span class="grow">
              <strong>{title}</strong>
              <small>{hint}</small>
            </span>
            <Icon name="back" />
          </a>
        ))}
      </nav>
    </Sheet>
  )
}

function Sheet({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <main class="joining">
      <div class="sheet">
        <img src="/icon.svg" alt="" width="44" height="44" />
        <h1>{title}</h1>
        {children}
      </div>
    </main>
  )
}
