// Runs before `npm start` and `npm test`, so that both work in a fresh clone.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
// npm writes its own lock file last, so an install that was cut short has none.
const needed = ['.package-lock.json', ...Object.keys({ ...dependencies, ...devDependencies })]

if (!needed.every((name) => existsSync(`node_modules/${name}`))) {
  console.error('Installing the dependencies. This happens once.')
  // Its warnings would be about the system's Node, which the one being installed stands in for.
  const flags = '--no-save --include=dev --include=optional --no-audit --no-fund --loglevel=error'
  const { status } = spawnSync(`npm install ${flags}`, { shell: true, stdio: ['ignore', 2, 2] })
  process.exit(status ?? 1)
}
