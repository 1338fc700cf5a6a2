// Reads what declaration files offer to a program, through the compiler's API.
import * as is from 'typescript/ast/is'
import { API, ModuleKind, NodeBuilderFlags, SymbolFlags } from 'typescript/sync'

/**
 * `entries` has each module's declaration file, under `directory`, by the name that imports it. The
 * text lists exports and their members by name, without comments, paths or anything private. It is
 * whole if there are no `faults`, since every type that it mentions is then in it too.
 */
export function describeTypes(entries: Record<string, string>, directory: string) {
  using api = new API({ cwd: directory })
  const options = { strict: true, module: ModuleKind.Preserve, types: [] }
  const program = api.createProgram(Object.values(entries), options)
  const { checker } = program.getProject()
  const original = (symbol) =>
    symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol

  const modules = Object.entries(entries).map(([entry, file]) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file))
    return { entry, exports: sortedBy(checker.getExportsOfModule(module), (it) => it.name) }
  })
  const exported = new Set(modules.flatMap(({ exports }) => exports.map(original)))
  const isHidden = (symbol) =>
    !exported.has(symbol) &&
    !(symbol.flags & SymbolFlags.TypeParameter) &&
    declarationsOf(symbol).every((it) => it.getSourceFile().fileName.startsWith(directory))

  const paragraphs = []
  const faults = new Set<string>()
  for (const { entry, exports } of modules) {
    paragraphs.push(`// ${entry}`)
    for (const alias of exports) {
      const symbol = original(alias)
      const report = (fault) => faults.add(`${alias.name} in ${entry} ${fault}`)
      if (!checker.getDocumentationCommentOfSymbol(symbol)) report('has no doc comment')
      for (const { text, written = [] } of describeExport(checker, alias, symbol)) {
        paragraphs.push(text.replace(symbol.name, alias.name))
        const used = checker.getSymbolAtLocation(written.flatMap(namesIn)).map(original)
        for (const it of used.filter(isHidden)) report(`uses ${it.name}, which is not exported`)
      }
    }
  }
  return { text: `${paragraphs.join('\n\n')}\n`, faults: [...faults] }
}

/** For each declaration, its text and the nodes that went into that as they were written. */
function describeExport(checker, alias, symbol) {
  const [specifier] = declarationsOf(alias)
  const isValue = !specifier.isTypeOnly && !specifier.parent.parent?.isTypeOnly
  return declarationsOf(symbol).flatMap((node) => {
    if (is.isVariableDeclaration(node)) return isValue ? { text: constant(checker, node) } : []
    const inferred = is.isTypeAliasDeclaration(node) && inferredType(checker, node)
    if (inferred) return { text: inferred }
    if (!node.members) return { text: textOf(node), written: [node] }

    const { typeParameters = [], heritageClauses = [] } = node
    const members = node.members.filter((it) => !/^(#|private |protected )/.test(it.getText()))
    const heading = textOf(node, node.members.pos - 1)
    const lines = members.map((it) => textOf(it))
    return {
      text: block(isValue ? heading : heading.replace(/^(abstract )?class/, 'interface'), lines),
      written: [...typeParameters, ...heritageClauses, ...members],
    }
  })
}

/** Neither how a schema checks its type nor the size of a limit is part of the interface. */
function constant(checker, node) {
  const [name, type] = [node.name.text, checker.getTypeAtLocation(node)]
  if (checker.getPropertyOfType(type, '~standard')) return `const ${name}: Schema<${name}>`
  const lines = propertiesOf(checker, type).map((it) => it.replace(/\d+$/, 'number'))
  return block(`const ${name}:`, lines)
}

/** Spells out a choice of strings, or a type that comes from a schema. */
function inferredType(checker, { name, type: node }) {
  const type = checker.getTypeAtLocation(node)
  const choices = type.isUnionType() ? type.getTypes() : [type]
  if (choices.every((it) => it.isStringLiteralType()))
    return [`type ${name.text} =`, ...choices.map(({ value }) => `  | '${value}'`).sort()].join(
      '\n',
    )
  if (!node.getText().startsWith('v.InferOutput<')) return undefined
  return type.isUnionType()
    ? `type ${name.text} = ${tidy(spell(checker, type))}`
    : block(`interface ${name.text}`, propertiesOf(checker, type))
}

function propertiesOf(checker, type) {
  return checker.getPropertiesOfType(type).map((it) => {
    const mark = it.flags & SymbolFlags.Optional ? '?' : ''
    return tidy(`${it.name}${mark}: ${spell(checker, checker.getTypeOfSymbol(it))}`)
  })
}

function spell(checker, type) {
  return checker.typeToString(type, undefined, NodeBuilderFlags.NoTruncation)
}

/** The names by which a declaration refers to others. */
function namesIn(node) {
  const base = is.isExpressionWithTypeArguments(node) ? node.expression : []
  const names = [node.typeName ?? node.exprName ?? node.qualifier ?? base].flat()
  node.forEachChild((child) => void names.push(...namesIn(child)))
  return names
}

/** On one line. How a function takes a parameter apart is no concern of its callers. */
function textOf(node, end = node.end) {
  const source = node.getSourceFile().text
  let [text, from] = ['', node.getStart()]
  const visit = (child) => {
    if (child.pos >= end) return
    if (!is.isObjectBindingPattern(child)) return void child.forEachChild(visit)
    text += `${source.slice(from, child.getStart())}options`
    from = child.end
  }
  visit(node)
  return tidy(text + source.slice(from, end))
}

function tidy(text) {
  return text
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .replace(/^(export )?(declare )?|import\(".*?"\)\.|<ArrayBufferLike>|;? ?$/g, '')
    .replace(/(\?: [^;,(){}]*) \| undefined(?=;|$)/g, '$1')
    .replaceAll('; }', ' }')
    .replaceAll('"', "'")
}

function block(heading, lines) {
  const sorted = sortedBy(lines, (it) => /^(?:(?:static|readonly|get) )*([^?(<:]*)/.exec(it)[1])
  return [`${heading} {`, ...sorted.map((it) => `  ${it}`), '}'].join('\n')
}

function declarationsOf(symbol) {
  return symbol.declarations.map((it) => it.resolve())
}

function sortedBy(items, key) {
  return items.toSorted((a, b) => key(a).localeCompare(key(b), 'en'))
}
