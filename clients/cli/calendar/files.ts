import { isUtf8 } from 'node:buffer'
import { writeFile } from 'node:fs/promises'
import type { Command } from 'commander'
import { exitCodes } from '../errors.ts'
import { charset, decodeText, readInput } from '../input.ts'
import { type JsonOption, jsonOption, oneLine, printBytes, printResult, warn } from '../output.ts'
import { nameArgument, openCalendars } from './open.ts'

export function fileCommands(calendar: Command): void {
  calendar
    .command('import')
    .description('take in an .ics file; doing so again adds nothing twice')
    .argument(...nameArgument)
    .argument('<file>', 'or - for standard input')
    .option('--charset <name>', 'the encoding of a file that is not UTF-8', charset)
    .option(...jsonOption)
    .action(importFile)

  calendar
    .command('export')
    .description('write a calendar as an .ics file')
    .argument(...nameArgument)
    .argument('[file]', 'a new file, or - for standard output', '-')
    .action(async (name: string, file: string, _options, command: Command) => {
      const view = await (await openCalendars(command)).open(name).read({ orCached: true })
      const bytes = Buffer.from(view.export())
      if (file === '-') printBytes(bytes)
      else await writeFile(file, bytes, { flag: 'wx', mode: 0o600 })
    })
}

async function importFile(
  name: string,
  file: string,
  options: JsonOption & { charset?: string },
  command: Command,
): Promise<void> {
  const bytes = await readInput(file)
  const text = decodeText(options.charset ? bytes : mendFolds(bytes), options.charset)
  const result = await (await openCalendars(command)).open(name).import(text)
  const { added, updated, unchanged, problems } = result
  for (const problem of problems) warn(`Left out ${oneLine(problem)}`)
  if (problems.length > 0) process.exitCode = exitCodes.failure
  printResult(options, result, () => `Added ${added}, updated ${updated}, had ${unchanged} already`)
}

/** Some programs fold a long line in the middle of a UTF-8 character (RFC 5545 3.1). */
function mendFolds(bytes: Uint8Array): Uint8Array {
  if (isUtf8(bytes)) return bytes
  const moved = Buffer.from(bytes)
    .toString('latin1')
    .replace(/(\r?\n[ \t])([\x80-\xbf]+)/g, '$2$1')
  const mended = Buffer.from(moved, 'latin1')
  return isUtf8(mended) ? mended : bytes
}
