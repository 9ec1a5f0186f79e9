#!/usr/bin/env node
// The package's `bin`.
import { runCommand } from './command.js'

void runCommand(process.argv.slice(2), process.env).then(({ code, text }) => {
  ;(code === 0 ? process.stdout : process.stderr).write(`${text}\n`)
  process.exitCode = code
})
