import { useState } from 'preact/hooks'
import { Button } from '../ui/button.tsx'
import { Field, Form } from '../ui/form.tsx'
import { CopyButton } from '../ui/share-code.tsx'

const ASKED = 3

/** Shows a recovery phrase, and then asks for some of its words. */
export function Phrase({ phrase, onConfirmed }: { phrase: string; onConfirmed(): unknown }) {
  const words = phrase.split(' ')
  const [checking, setChecking] = useState(false)
  // One from each third, so that a copy that was cut short is noticed.
  const span = words.length / ASKED
  const [asked] = useState(() =>
    Array.from({ length: ASKED }, (_, part) => Math.floor((part + Math.random()) * span)),
  )
  function check(value: (name: string) => string): unknown {
    const wrong = asked.find((at) => value(`word${at}`).toLowerCase() !== words[at])
    if (wrong !== undefined) throw new Error(`That is not word ${wrong + 1}. Check your copy`)
    return onConfirmed()
  }
  if (checking) {
    return (
      <Form action="Confirm" onSubmit={check}>
        <p>Type these words from your copy. After this the phrase is never shown again.</p>
        {asked.map((at) => (
          <Field key={at} label={`Word ${at + 1}`} name={`word${at}`} exact />
        ))}
        <Button look="quiet" onClick={() => setChecking(false)}>
          Show the phrase again
        </Button>
      </Form>
    )
  }
  return (
    <div class="form">
      <p>
        Write these {words.length} words down and keep them safe. If you lose every device, they are
        the only way back to your mail. Nobody can reset them for you.
      </p>
      <ol class="phrase" aria-label="Recovery phrase" translate={false}>
        {words.map((word, at) => (
          <li key={at}>{word}</li>
        ))}
      </ol>
      <div class="form-actions">
        <CopyButton text={phrase}>Copy</CopyButton>
        <Button look="primary" onClick={() => setChecking(true)}>
          I have written it down
        </Button>
      </div>
    </div>
  )
}
