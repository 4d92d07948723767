-- The tables that `dnscapd ship` fills. Run this on every server of a cluster
-- that remote_servers calls dnscapd. docs/fleet.md explains the design.
--
-- A delivery can be repeated. It is counted once because a repeat has the same
-- sorting key, partition and shard, and because queries say FINAL. Keep file
-- and item, or file and part, in the keys, and shard by file.
--
-- Without FINAL, the server drops a repeat only if it is identical to one of the
-- last 10,000 inserts (non_replicated_deduplication_window, or for replicas
-- replicated_deduplication_window). Any other, as after a GeoIP update or with
-- schema-18.sql, counts again until its parts are merged, which only
-- OPTIMIZE TABLE ... FINAL guarantees. A replica is exact once it has caught up.

CREATE DATABASE IF NOT EXISTS dnscapd;

CREATE TABLE IF NOT EXISTS dnscapd.items_local
(
    file                    UInt64,
    item                    UInt64 CODEC(Delta, ZSTD),
    time                    DateTime('UTC') CODEC(Delta, ZSTD),
    nanosecond              UInt32 CODEC(Delta, ZSTD),
    host                    LowCardinality(String),
    client_address          Nullable(String) CODEC(ZSTD),
    client_port             Nullable(UInt16) CODEC(ZSTD),
    server_address          LowCardinality(Nullable(String)),
    server_port             Nullable(UInt16) CODEC(ZSTD),
    ip_version              Nullable(UInt8),
    transport               LowCardinality(Nullable(String)),
    hop_limit               Nullable(UInt8) CODEC(ZSTD),
    has_query               Nullable(Bool),
    has_response            Nullable(Bool),
    id                      Nullable(UInt16) CODEC(ZSTD),
    opcode                  LowCardinality(Nullable(String)),
    qname                   Nullable(String) CODEC(ZSTD),
    qtype                   LowCardinality(Nullable(String)),
    qclass                  LowCardinality(Nullable(String)),
    rcode                   LowCardinality(Nullable(String)),
    response_delay_ns       Nullable(Int64) CODEC(ZSTD),
    query_size              Nullable(UInt32) CODEC(ZSTD),
    response_size           Nullable(UInt32) CODEC(ZSTD),
    query_trailing_bytes    Nullable(Bool),
    query_rcode             LowCardinality(Nullable(String)),
    qdcount                 Nullable(UInt16) CODEC(ZSTD),
    query_ancount           Nullable(UInt16) CODEC(ZSTD),
    query_nscount           Nullable(UInt16) CODEC(ZSTD),
    query_arcount           Nullable(UInt16) CODEC(ZSTD),
    response_ancount        Nullable(UInt16) CODEC(ZSTD),
    response_nscount        Nullable(UInt16) CODEC(ZSTD),
    response_arcount        Nullable(UInt16) CODEC(ZSTD),
    query_aa                Nullable(Bool),
    query_tc                Nullable(Bool),
    query_rd                Nullable(Bool),
    query_ra                Nullable(Bool),
    query_z                 Nullable(Bool),
    query_ad                Nullable(Bool),
    query_cd                Nullable(Bool),
    response_aa             Nullable(Bool),
    response_tc             Nullable(Bool),
    response_rd             Nullable(Bool),
    response_ra             Nullable(Bool),
    response_z              Nullable(Bool),
    response_ad             Nullable(Bool),
    response_cd             Nullable(Bool),
    query_edns              Nullable(Bool),
    edns_version            Nullable(UInt8),
    edns_udp_size           Nullable(UInt16) CODEC(ZSTD),
    edns_do                 Nullable(Bool),
    edns_options            LowCardinality(Nullable(String)),
    client_subnet           Nullable(String) CODEC(ZSTD),
    response_edns           Nullable(Bool),
    response_edns_udp_size  Nullable(UInt16) CODEC(ZSTD),
    response_edns_options   LowCardinality(Nullable(String)),
    client_subnet_scope     Nullable(UInt8),
    extended_errors         LowCardinality(Nullable(String)),
    extended_error_text     Nullable(String) CODEC(ZSTD),
    role                    LowCardinality(Nullable(String)),
    bailiwick               Nullable(String) CODEC(ZSTD),
    from_cache              Nullable(Bool),
    client_country          LowCardinality(Nullable(String)),
    client_asn              Nullable(UInt32) CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMMDD(time)
ORDER BY (host, time, file, item)
SETTINGS non_replicated_deduplication_window = 10000, fsync_after_insert = 1, fsync_part_directory = 1;

CREATE TABLE IF NOT EXISTS dnscapd.items_per_minute_local
(
    file                    UInt64,
    part                    UInt32,
    minute                  DateTime('UTC'),
    host                    LowCardinality(String),
    transport               LowCardinality(String),
    ip_version              UInt8,
    qtype                   LowCardinality(String),
    rcode                   LowCardinality(String),
    items                   UInt64,
    queries                 UInt64,
    responses               UInt64,
    query_bytes             UInt64,
    response_bytes          UInt64,
    delays                  UInt64,
    delay_sum_ns            Int64
)
ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(minute)
ORDER BY (minute, host, transport, ip_version, qtype, rcode, file, part)
SETTINGS non_replicated_deduplication_window = 10000, fsync_after_insert = 1, fsync_part_directory = 1;

CREATE TABLE IF NOT EXISTS dnscapd.items AS dnscapd.items_local
ENGINE = Distributed(dnscapd, dnscapd, items_local, file);

CREATE TABLE IF NOT EXISTS dnscapd.items_per_minute AS dnscapd.items_per_minute_local
ENGINE = Distributed(dnscapd, dnscapd, items_per_minute_local, file);
