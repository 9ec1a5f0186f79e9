// Measures one contender once. To profile it:
//   node --expose-gc --cpu-prof bench/worker.mjs speed get-ttl fastify-memo
const [suite, name, contender] = process.argv.slice(2)
const { rows } = await import(`./suites/${suite}.mjs`)
const figures = await rows.find((row) => row.name === name).contenders[contender]()
// Some peers keep timers running.
const exit = () => process.exit(0)
if (process.send === undefined) process.stdout.write(`${JSON.stringify(figures)}\n`, exit)
else process.send(figures, exit)
