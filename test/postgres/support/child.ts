// A process of the shop.
import { link } from '../../redis/support/rpc.mjs'
import { remoteControl } from './remote.js'

link(process, remoteControl())
process.on('disconnect', () => process.exit())
