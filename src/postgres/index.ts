export { removeSql, type SetupOptions, setupSql } from './log/setup-sql.js'
