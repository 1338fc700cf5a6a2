import { Command } from 'commander'
import manifest from '../../package.json' with { type: 'json' }
import { accountCommands } from './commands/account.ts'
import { backupCommands } from './commands/backup.ts'
import { bridgeCommands } from './commands/bridge.ts'
import { calendarCommands } from './commands/calendar.ts'
import { channelCommands } from './commands/channel.ts'
import { chatCommands } from './commands/chat.ts'
import { deliveryCommands } from './commands/delivery.ts'
import { deployCommands } from './commands/deploy.ts'
import { devCommand } from './commands/dev.ts'
import { deviceCommands } from './commands/device.ts'
import { domainCommands } from './commands/domain.ts'
import { gatewayCommands } from './commands/gateway.ts'
import { grantCommands } from './commands/grant.ts'
import { groupCommands } from './commands/group.ts'
import { loginCommands } from './commands/login.ts'
import { mailCommands } from './commands/mail.ts'
import { monitorCommands } from './commands/monitor.ts'
import { nameCommands } from './commands/name.ts'
import { newsCommands } from './commands/news.ts'
import { outboxCommands } from './commands/outbox.ts'
import { peerCommands } from './commands/peer.ts'
import { pgpCommands } from './commands/pgp.ts'
import { presenceCommands } from './commands/presence.ts'
import { queueCommands } from './commands/queue.ts'
import { ringCommands } from './commands/ring.ts'
import { rollbackCommands } from './commands/rollback.ts'
import { searchCommand } from './commands/search.ts'
import { topicCommands } from './commands/topic.ts'
import { transferCommands } from './commands/transfer.ts'
import { usageCommands } from './commands/usage.ts'
import { verifyCommand } from './commands/verify.ts'
import { watchCommand } from './commands/watch.ts'
import { webCommand } from './commands/web.ts'
import { addHomeOptions } from './home.ts'

/** Every group is loaded on each run, so a heavy module is imported inside the action using it. */
const groups: ((program: Command) => void)[] = [
  // In the order that the help lists them.
  devCommand,
  accountCommands,
  deployCommands,
  mailCommands,
  searchCommand,
  transferCommands,
  watchCommand,
  chatCommands,
  calendarCommands,
  newsCommands,
  topicCommands,
  presenceCommands,
  webCommand,
  bridgeCommands,
  gatewayCommands,
  pgpCommands,
  queueCommands,
  channelCommands,
  groupCommands,
  nameCommands,
  domainCommands,
  peerCommands,
  deviceCommands,
  grantCommands,
  usageCommands,
  loginCommands,
  deliveryCommands,
  verifyCommand,
  outboxCommands,
  rollbackCommands,
  ringCommands,
  monitorCommands,
  backupCommands,
]

export function createProgram(): Command {
  const program = new Command('ringpost')
    .description(manifest.description)
    .version(manifest.version)
    // Otherwise the program would take `--subject --home` for an option of its own.
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride()
  for (const addGroup of groups) addGroup(program)
  addHomeOptions(program)
  return program
}
