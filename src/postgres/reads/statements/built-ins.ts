// What we know by name: the built-in functions and types that read what no trigger logs, and a library's own look-up.

/** They begin as those that read the server's state do, but depend on their arguments or on the clock alone. */
const HARMLESS =
  /^pg_(sleep.*|typeof|column_size|size_pretty|size_bytes|input_is_valid|collation_for|(try_)?advisory_.*)$/

const UNLOGGED: readonly (readonly [names: RegExp, reads: string])[] = [
  [/^(nextval|currval|lastval|setval)$/, 'a sequence'],
  [/^dblink/, 'another database'],
  [/^(lo_(get|open|export|lseek.*|tell.*)|loread)$/, 'a large object'],
  [
    /^((query|cursor|table|schema|database)_to_xml.*|ts_stat|ts_rewrite|crosstab\d?|connectby)$/,
    'tables that are named in a string',
  ],
  [
    /^(pg_.*|txid_.*|has_.*_privilege|(to_)?reg(class|type|proc|procedure|namespace|role)|(obj|col|shobj)_description|format_type)$/,
    "the catalog or the server's state",
  ],
]

/** What a function or a cast of this name reads that cannot be followed, if anything. */
export function unloggedReadOf(name: string): string | undefined {
  return HARMLESS.test(name) ? undefined : UNLOGGED.find(([names]) => names.test(name))?.[1]
}

/** Whether a statement is Sequelize's look-up of types. It makes that on connecting, for whichever load comes first. */
export const isLookUpOfTypes = (text: string): boolean =>
  /^WITH ranges AS \(\s*SELECT pg_range\.rngtypid,/.test(text)
