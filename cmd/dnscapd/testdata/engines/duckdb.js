// Runs SQL on an empty DuckDB. Usage: node duckdb.js SQL
const { DuckDBInstance } = require("@duckdb/node-api");

DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" })
  .then((instance) => instance.connect())
  .then((connection) => connection.run(process.argv[2]));
