export * from './standalone.js'
