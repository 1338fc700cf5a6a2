import { existsSync, globSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { createProgram } from '../../clients/cli/program.ts'

const ROOT = join(import.meta.dirname, '../..')
const read = (path) => readFileSync(join(ROOT, path), 'utf8')
const prose = (path) => read(path).replace(/^( *)```[\s\S]*?^\1```/gm, '')
const guides = globSync('docs/*.md', { cwd: ROOT })
const pages = ['README.md', 'CHANGELOG.md', ...guides]

function anchorsIn(path) {
  return [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}

function leadsSomewhere(page, link) {
  const [file, anchor] = link.split('#')
  const target = file ? join(dirname(page), file) : page
  return existsSync(join(ROOT, target)) && (!anchor || anchorsIn(target).includes(anchor))
}

const program = createProgram()

/** Whether the words after `ringpost` are a command, and flags that it takes. */
function isCommand(line) {
  const words = line.replace(/--(as|home) \S+/g, '').match(/\S+/g) ?? []
  let command = program
  while (command?.commands.length > 0 && /^[a-z]/.test(words[0] ?? '')) {
    const name = words.shift()
    command = command.commands.find((it) => it.name() === name)
  }
  const takes = (flag) => command.options.some(({ long }) => long === flag)
  return command !== undefined && (line.match(/--[a-z-]+/g) ?? []).every(takes)
}

/** What `pattern` captures in each page, and `isSound` rejects. */
function faults(pattern, isSound) {
  const found = pages.flatMap((page) =>
    [...read(page).matchAll(pattern)].map(([, it]) => [page, it]),
  )
  expect(found).not.toEqual([])
  return found.filter(([page, it]) => !isSound(page, it))
}

test('every link leads to a page and a heading that exist', () => {
  expect(leadsSomewhere('README.md', 'docs/cli.md#no-such-heading')).toBe(false)
  expect(faults(/\]\((?!https?:)([^)\s]+)\)/g, leadsSomewhere)).toEqual([])
})

test('every source file that it names exists', () => {
  const named = /`((?:bin|clients|shared|test|workers)\/[\w./-]*)`/g
  expect(faults(named, (_, path) => existsSync(join(ROOT, path)))).toEqual([])
})

test('every npm script that it names exists', () => {
  const { scripts } = JSON.parse(read('package.json'))
  expect(faults(/npm run ([\w:]+)/g, (_, name) => name in scripts)).toEqual([])
})

test('every command and flag that it types exists', () => {
  expect(['mail sned', 'mail list --to bob'].filter(isCommand)).toEqual([])
  const typed = /(?:^|`|\$\(|[$|] )ringpost ((?:\\\n|[^`|#$)\n])+)/gm
  expect(faults(typed, (_, line) => isCommand(line))).toEqual([])
})

test("the README's table has every page", () => {
  const listed = [...read('README.md').matchAll(/^\| .*/gm)].join('\n')
  expect(guides.filter((page) => !listed.includes(`(${page.replaceAll('\\', '/')})`))).toEqual([])
})
