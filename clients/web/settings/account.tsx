import { ringpost } from '../client.ts'
import { eraseAll, keep, storage } from '../device/storage.ts'
import { chooseTheme, theme } from '../device/theme.ts'
import { counted } from '../format.ts'
import { outbox } from '../shell/outbox.ts'
import { ask } from '../ui/ask.tsx'
import { Avatar } from '../ui/avatar.tsx'
import { Button } from '../ui/button.tsx'
import { Field } from '../ui/form.tsx'
import { useLoad } from '../ui/hooks.ts'
import { Loaded, Notice } from '../ui/states.tsx'
import { toast } from '../ui/toasts.tsx'
import { Block } from './block.tsx'
import { Fingerprint, Usage } from './facts.tsx'

const themes = { system: 'Automatic', light: 'Light', dark: 'Dark' }

export function Account() {
  const { name, organisation } = ringpost
  const entry = useLoad(() => ringpost.names.lookup(name))
  return (
    <>
      <div class="profile">
        <Avatar address={name} />
        <div class="grow">
          <h3>{name}</h3>
          <small>On the ring at {new URL(organisation.url).host}</small>
        </div>
      </div>
      <Block
        title="Fingerprint"
        about="Read it to someone, and they can be sure that this name is yours. It stays the same as devices come and go."
      >
        <Loaded from={entry}>{(it) => <Fingerprint of={it} />}</Loaded>
      </Block>
      <Block title="Storage">
        <Usage />
      </Block>
      <Block title="Appearance" action={<Themes />} />
      <Block
        title="Recovery phrase"
        about="The only way back in if every device is lost."
        action={
          <div class="row">
            <Button onClick={askToCheckPhrase}>Check</Button>
            <Button onClick={askToReplacePhrase}>Replace</Button>
          </div>
        }
      />
      <Block
        title="Sign out"
        about="Erases the keys and all mail from this browser."
        action={<Button onClick={askToSignOut}>Sign out</Button>}
      />
    </>
  )
}

function Themes() {
  return (
    <div class="segments" role="radiogroup" aria-label="Appearance">
      {Object.entries(themes).map(([id, title]) => (
        <label key={id}>
          <input
            type="radio"
            name="theme"
            checked={theme.value === id}
            onChange={() => chooseTheme(id)}
          />
          {title}
        </label>
      ))}
    </div>
  )
}

function askToCheckPhrase(): void {
  ask({
    title: 'Check your recovery phrase',
    body: <Field label="Recovery phrase" name="phrase" rows={4} exact />,
    action: 'Check',
    async run(value) {
      if (!(await ringpost.devices.checkPhrase(value('phrase'))))
        throw new Error("That is not this account's recovery phrase")
      toast('That is the right phrase')
    },
  })
}

function askToReplacePhrase(): void {
  const hint = 'It stops working at once, and you are shown a new one.'
  ask({
    title: 'Replace your recovery phrase',
    body: <Field label="Present phrase" name="phrase" rows={4} hint={hint} exact />,
    action: 'Replace',
    async run(value) {
      // The app opens at a phrase for as long as one is unconfirmed.
      await keep('web/phrase', await ringpost.devices.replacePhrase(value('phrase')))
      location.reload()
    },
  })
}

function askToSignOut(): void {
  ask({
    title: 'Sign out?',
    body: <Losses />,
    action: 'Sign out and erase',
    danger: true,
    run: () => eraseAll(),
  })
}

function Losses() {
  const { value: devices } = useLoad(() => ringpost.devices.list())
  const { value: drafts = [] } = useLoad(() => storage.list('web/unfinished/'))
  const unsent = outbox.value.length + drafts.length
  return (
    <>
      <p>
        To come back you will need another device or your recovery phrase. This one stays in the
        list of devices until another removes it.
      </p>
      {devices?.length === 1 && (
        <Notice tone="danger">
          This is your only device. Without the phrase, your mail is lost.
        </Notice>
      )}
      {unsent > 0 && (
        <Notice tone="danger">
          You will lose {counted(unsent, 'item')} that the ring does not have yet.
        </Notice>
      )}
    </>
  )
}
