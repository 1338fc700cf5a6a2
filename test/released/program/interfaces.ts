/** What other programs rely on, with one fact to a line, so that a compatible change only adds lines. */
import { errorStatus } from '#shared/errors'
import { createProgram } from '../../../clients/cli/program.ts'
import { openApiDocument } from '../../../workers/edge/openapi.ts'

export const interfaces = {
  'routes.txt': () => textOf(routeLines()),
  'commands.txt': () => textOf(commandLines(createProgram())),
}

/** A bound may be loosened, which changes its line. */
export const isBound = (line) => / (max|min)(imum|Length|Items) \d+$/.test(line)

const textOf = (lines) => `${[...new Set(lines)].sort().join('\n')}\n`

function* routeLines() {
  const { paths, components } = openApiDocument()
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(methods))
      yield* operationLines(`${method.toUpperCase()} ${path}`, operation)
  }
  for (const [name, schema] of Object.entries(components.schemas))
    yield* schemaLines(`schema ${name}`, schema)
  for (const { name } of Object.values(components.parameters)) yield `request header ${name}`
  for (const name of Object.keys(components.responses.Error400.headers))
    yield `reply header ${name}`
  for (const [code, status] of Object.entries(errorStatus)) yield `error ${code} ${status}`
}

function* operationLines(route, { requestBody, responses, parameters = [], ...operation }) {
  yield route
  if (operation['x-caller']) yield `${route} caller ${operation['x-caller']}`
  for (const { name, in: place } of parameters) if (name) yield `${route} ${place} ${name}`
  for (const [side, body] of Object.entries({ request: requestBody, reply: responses[200] })) {
    for (const [type, { schema }] of Object.entries(body?.content ?? {})) {
      yield `${route} ${side} is ${type}`
      yield* schemaLines(`${route} ${side}`, schema)
    }
  }
}

function* schemaLines(place, schema) {
  const { properties = {}, required = [], items, anyOf = [], enum: values = [], ...rest } = schema
  for (const [keyword, value] of Object.entries(rest)) yield `${place} ${keyword} ${value}`
  for (const value of values) yield `${place} may be ${value}`
  for (const [name, field] of Object.entries(properties))
    yield* schemaLines(`${place}.${name}${required.includes(name) ? '' : '?'}`, field)
  if (items) yield* schemaLines(`${place}[]`, items)
  for (const option of anyOf) yield* schemaLines(place, option)
}

function* commandLines(command, parents = []) {
  const names = [...parents, command.name()]
  const path = names.join(' ')
  yield path
  for (const alias of command.aliases()) yield `${path} alias ${alias}`
  for (const [at, argument] of command.registeredArguments.entries()) {
    const name = argument.name() + (argument.variadic ? '...' : '')
    const usage = argument.required ? `<${name}>` : `[${name}]`
    yield* valueLines(`${path} argument ${at + 1} ${usage}`, argument)
  }
  for (const option of command.options) {
    // The root has them, and so has every command beneath it.
    if (parents.length > 0 && ['--home', '--as'].includes(option.long)) continue
    yield* valueLines(`${path} ${option.flags}${option.mandatory ? ' required' : ''}`, option)
  }
  for (const subcommand of command.commands) yield* commandLines(subcommand, names)
}

function* valueLines(place, { defaultValue, presetArg, argChoices = [], envVar }) {
  yield defaultValue === undefined ? place : `${place} default ${JSON.stringify(defaultValue)}`
  if (presetArg !== undefined) yield `${place} alone means ${presetArg}`
  if (envVar) yield `${place} or $${envVar}`
  for (const choice of argChoices) yield `${place} may be ${choice}`
}
