import { beforeEach } from 'vitest'
import { EXCLUDED } from './excluded.js'

beforeEach(({ task, skip }) => {
  const entry = EXCLUDED.find(({ file, test }) => file === task.file.name && task.fullTestName.includes(test))
  if (entry !== undefined) skip(entry.reason)
})
