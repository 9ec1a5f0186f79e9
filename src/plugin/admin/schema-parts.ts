// Short ways to write JSON Schema.

export type Schema = Record<string, unknown>

export const integer = (description: string): Schema => ({ type: 'integer', description })
export const number = (description: string): Schema => ({ type: 'number', description })
export const string = (description: string): Schema => ({ type: 'string', description })
export const array = (items: Schema): Schema => ({ type: 'array', items })
export const nullable = (schema: Schema): Schema => ({ ...schema, nullable: true })

export function object(
  description: string,
  always: Record<string, Schema>,
  sometimes: Record<string, Schema> = {},
): Schema {
  return {
    type: 'object',
    description,
    required: Object.keys(always),
    properties: { ...always, ...sometimes },
  }
}
