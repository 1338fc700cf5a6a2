import type { DeviceInfo } from '#sdk'
import { ringpost } from '../client.ts'
import { formatTime, plain } from '../format.ts'
import { href } from '../router.ts'
import { outboxChanged } from '../shell/outbox.ts'
import { ask } from '../ui/ask.tsx'
import { Button } from '../ui/button.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { type Pending, useLoad, useWatch } from '../ui/hooks.ts'
import { Icon } from '../ui/icon.tsx'
import { ShareCode } from '../ui/share-code.tsx'
import { Badge, Loaded } from '../ui/states.tsx'
import { toast } from '../ui/toasts.tsx'
import { Block } from './block.tsx'

export function Devices() {
  const devices = useLoad(() => ringpost.devices.list())
  const link = () =>
    openDialog('Link a device', (close) => <Linking devices={devices} close={close} />)
  return (
    <Block
      title="Your devices"
      about="Each can read all your mail. Remove any that is lost or no longer yours."
      action={
        <Button look="primary" icon="plus" onClick={link}>
          Link a device
        </Button>
      }
    >
      <Loaded from={devices}>
        {(all) => (
          <ul class="card rows" aria-label="Devices">
            {all.map((device) => (
              <li key={device.id}>
                <Icon name="device" />
                <div class="grow">
                  <strong>{titleOf(device)}</strong>
                  <small>
                    <code>{device.id}</code>
                  </small>
                </div>
                {device.current ? (
                  <Badge tone="good">This device</Badge>
                ) : (
                  <Button
                    aria-label={`Remove ${titleOf(device)}`}
                    onClick={() => askToRemove(device, devices)}
                  >
                    Remove
                  </Button>
                )}
              </li>
            ))}
          </ul>
        )}
      </Loaded>
    </Block>
  )
}

function Linking({ devices, close }: { devices: Pending<unknown>; close(): void }) {
  const pending = useWatch(async function* (signal) {
    const link = await ringpost.devices.link({ signal })
    yield link
    toast(`Linked ${titleOf(await link.linked)}`)
    devices.reload()
    close()
  })
  return (
    <Loaded from={pending}>
      {({ code, expires }) => (
        <div class="form">
          <p>
            Scan this with the new device's camera, or open the link there. It works once, until{' '}
            {formatTime(expires, 'time')}, while this stays open. Show it to nobody else.
          </p>
          <ShareCode code={code} link={`${ringpost.organisation.url}/${href('link', code)}`} />
        </div>
      )}
    </Loaded>
  )
}

function askToRemove(device: DeviceInfo, devices: Pending<unknown>): void {
  ask({
    title: `Remove ${titleOf(device)}?`,
    body: 'Within a minute the ring refuses it, and it can read nothing new. It keeps what it has already downloaded.',
    action: 'Remove',
    danger: true,
    async run() {
      await ringpost.devices.remove(device.id).finally(outboxChanged)
      toast('Removed. Leave Ringpost open for a minute, so that it can finish')
      devices.reload()
    },
  })
}

function titleOf({ title }: DeviceInfo): string {
  return plain(title) || 'Unnamed device'
}
