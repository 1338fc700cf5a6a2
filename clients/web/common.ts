/** What nearly every screen needs. The build keeps it in one file: see `one-common-file.js`. */
import './client.ts'
import './format.ts'
import './mail/compose/draft.ts'
import './mail/threads.ts'
import './mail/trust.ts'
import './shell/shell.tsx'
import './ui/menu.tsx'
import './ui/panes.tsx'
import './ui/virtual-list.tsx'

export { Folders } from '#mail/internal'
