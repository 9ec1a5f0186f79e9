/** Calls between a parent and its child. Gives an object whose methods run the other side's `handlers`. */
export function link(channel, handlers) {
  const open = new Map()
  let calls = 0
  const send = (message) => channel.send(message, (error) => error && open.get(message.call)?.reject(error))
  channel.on('message', async ({ call, reply, method, args, result, error }) => {
    if (method === undefined) {
      if (error === undefined) open.get(reply).resolve(result)
      else open.get(reply).reject(new Error(error))
      open.delete(reply)
      return
    }
    try {
      send({ reply: call, result: await handlers[method](...args) })
    } catch (failure) {
      send({ reply: call, error: failure.message })
    }
  })
  channel.on('disconnect', () => {
    for (const { reject } of open.values()) reject(new Error('the process is gone'))
  })
  const invoke = (method, args) =>
    new Promise((resolve, reject) => {
      open.set(++calls, { resolve, reject })
      send({ call: calls, method, args })
    })
  return new Proxy(
    {},
    { get: (_, method) => (method === 'then' ? undefined : (...args) => invoke(method, args)) },
  )
}
