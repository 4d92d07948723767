// Serves ClickHouse's embedded engine over as much of its HTTP interface as the
// shipper and the tests use. Usage: node clickhouse.js DIRECTORY PORT
const fs = require("node:fs");
const http = require("node:http");
const path = require("node:path");
const zlib = require("node:zlib");
const { buffer } = require("node:stream/consumers");
const { Session } = require("chdb");

const [directory, port] = process.argv.slice(2);
const config = path.join(directory, "config.xml");
fs.writeFileSync(config, `<clickhouse>
  <tcp_port>9000</tcp_port>
  <remote_servers><dnscapd>
    <shard><replica><host>127.0.0.1</host><port>9000</port></replica></shard>
  </dnscapd></remote_servers>
</clickhouse>`);
const session = new Session(path.join(directory, "data"), { connectionArgs: [`--config-file=${config}`] });

// The engine takes binary rows only from a file.
function insert(parameters, rows) {
  const file = path.join(directory, "rows");
  fs.writeFileSync(file, rows);
  const settings = [...parameters]
    .filter(([name]) => name !== "query" && name !== "wait_end_of_query")
    .map(([name, value]) => `${name} = ${value}`);
  const source = ` FROM INFILE '${file}' SETTINGS ${settings.join(", ")} FORMAT `;
  return session.query(parameters.get("query").replace(" FORMAT ", source));
}

http.createServer(async (request, response) => {
  try {
    const parameters = new URLSearchParams(request.url.split("?")[1]);
    const body = await buffer(request);
    response.end(parameters.has("query") ? insert(parameters, zlib.gunzipSync(body)) : session.query(body.toString(), "TSV"));
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
}).listen(port, "127.0.0.1");
