// All that a statement can reach from the relations and functions that it names: through views, policies and partitions.
import { type Catalog, EVERY_TABLE, fullName } from '../catalog/catalog.js'
import type { FunctionRow, References, RelationRow } from '../catalog/catalog-sql.js'
import { type Refusal, refusals } from '../refusals.js'
import { unloggedReadOf } from './built-ins.js'

const UNLOGGED_KINDS: Readonly<Record<string, string>> = {
  m: 'materialized view',
  f: 'foreign table',
  t: 'temporary table',
  S: 'sequence',
}

/**
 * A name in a function's body, in any language, and the bracket that makes it a call. A quote may as well be inside a
 * string or a comment, so the text after each one counts as a name, and the words in it count too.
 */
const WORD = /"(?=([^"]{1,63})"(\s*\()?)|([\p{L}_][\p{L}\d_$]*)(\s*\()?/gu

/** Collects what one statement depends on. */
export class Reach {
  /** The tables that it names itself. */
  readonly named = new Set<string>()
  /** The tables that it reads in some other way, each with the reason. No rule narrows these. */
  readonly indirect = new Map<string, string>()
  /** The names of relations that it gives no schema. */
  readonly unqualified = new Set<string>()
  /** The names that it hides from its connection, by creating a temporary relation. */
  readonly hidden = new Set<string>()
  /** The first thing found that cannot be followed. */
  refusal: Refusal | undefined
  /** A table with row-level security that it reads. */
  securedTable: string | undefined
  mayWrite = false
  mayChangeSchema = false
  private readonly visited = new Set<RelationRow | FunctionRow>()

  constructor(private readonly catalog: Catalog) {}

  refuse(refusal: Refusal): void {
    this.refusal ??= refusal
  }

  /** The statement names a relation. */
  addRelation(name: string, schema: string | undefined): void {
    const namesakes = this.catalog.relationsNamed(name, schema)
    if (namesakes.length === 0) this.refuse(refusals.unknown(schema ? fullName({ schema, name }) : name))
    if (schema === undefined) this.unqualified.add(name)
    const table = this.catalog.nameOfTables(namesakes)
    if (table !== undefined) this.named.add(table)
    const earlier = this.refusal
    for (const relation of namesakes) {
      this.visit(relation, table === undefined ? `several schemas have a ${name}` : undefined)
    }
    if (this.refusal !== undefined && earlier === undefined && namesakes.length > 1) {
      this.refusal = refusals.ambiguous(name, this.refusal)
    }
  }

  /** The statement creates a temporary relation. */
  addTemporary(name: string): void {
    if (this.catalog.relationsNamed(name).length > 0) this.hidden.add(name)
  }

  /** The statement calls a function, or uses an operator or a cast, of this name. */
  addCall(name: string): void {
    const unlogged = unloggedReadOf(name)
    if (unlogged !== undefined) this.refuse(refusals.call(name, unlogged))
    for (const called of this.catalog.functionsNamed(name)) {
      if (this.visited.has(called)) continue
      this.visited.add(called)
      if (!this.indirect.has(EVERY_TABLE)) this.indirect.set(EVERY_TABLE, `${name} is not immutable`)
      this.mayWrite ||= called.isVolatile
      this.addReferences(called.references, `${name} reads it`)
      this.searchBody(called)
    }
  }

  /** The statement has `row.name`, which is a column, or else a call of `name(row)`. */
  addField(name: string): void {
    if (this.catalog.functionsNamed(name).some(({ takesRow }) => takesRow)) this.addCall(name)
  }

  /** `reason` is why the whole of it counts, if it is a table and does. */
  private visit(relation: RelationRow, reason: string | undefined): void {
    const name = fullName(relation)
    if (reason !== undefined && relation.kind !== 'v') this.indirect.set(name, reason)
    if (this.visited.has(relation)) return
    this.visited.add(relation)

    if (relation.kind === 'v') {
      this.addReferences(relation.references, `it is read through the view ${name}`)
      return
    }
    for (const member of this.catalog.withDescendants(relation)) {
      const kind = UNLOGGED_KINDS[member.kind]
      if (kind !== undefined)
        this.refuse(refusals.relation(member.kind === 't' ? member.name : fullName(member), kind))
      else if (!member.isWatched) this.refuse(refusals.unwatched(fullName(member)))
    }
    if (relation.hasRowSecurity) {
      this.securedTable ??= name
      this.addReferences(relation.references, `a policy of ${name} reads it`)
    }
  }

  private addReferences(references: References | null, reason: string): void {
    for (const referenced of references?.relations ?? []) {
      const [relation] = this.catalog.relationsNamed(referenced.name, referenced.schema)
      if (relation === undefined) this.refuse(refusals.unknown(fullName(referenced)))
      else this.visit(relation, reason)
    }
    for (const name of references?.functions ?? []) this.addCall(name)
  }

  /** A function counts as every table, but that covers only what is logged. So we look for the name of anything else. */
  private searchBody({ name, body, isVolatile }: FunctionRow): void {
    for (const [, quoted, quotedCall, plain, plainCall] of body.matchAll(WORD)) {
      const word = quoted ?? plain.toLowerCase()
      if (isVolatile && /^(create|alter|drop)$/.test(word)) this.mayChangeSchema = true
      if ((quotedCall ?? plainCall) !== undefined) this.addCall(word)
      else if (/^(pg_(?!catalog$|temp$)|information_schema$)/.test(word)) this.refuse(refusals.unknown(word))
      for (const relation of this.catalog.relationsNamed(word)) this.visit(relation, `${name} reads it`)
    }
  }
}
