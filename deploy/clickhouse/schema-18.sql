-- schema.sql for ClickHouse 18.16, as in Debian 12: the same tables and keys,
-- without the types, codecs and settings that came later.

CREATE DATABASE IF NOT EXISTS dnscapd;

CREATE TABLE IF NOT EXISTS dnscapd.items_local
(
    file                    UInt64,
    item                    UInt64,
    time                    DateTime('UTC'),
    nanosecond              UInt32,
    host                    String,
    client_address          Nullable(String),
    client_port             Nullable(UInt16),
    server_address          Nullable(String),
    server_port             Nullable(UInt16),
    ip_version              Nullable(UInt8),
    transport               Nullable(String),
    hop_limit               Nullable(UInt8),
    has_query               Nullable(UInt8),
    has_response            Nullable(UInt8),
    id                      Nullable(UInt16),
    opcode                  Nullable(String),
    qname                   Nullable(String),
    qtype                   Nullable(String),
    qclass                  Nullable(String),
    rcode                   Nullable(String),
    response_delay_ns       Nullable(Int64),
    query_size              Nullable(UInt32),
    response_size           Nullable(UInt32),
    query_trailing_bytes    Nullable(UInt8),
    query_rcode             Nullable(String),
    qdcount                 Nullable(UInt16),
    query_ancount           Nullable(UInt16),
    query_nscount           Nullable(UInt16),
    query_arcount           Nullable(UInt16),
    response_ancount        Nullable(UInt16),
    response_nscount        Nullable(UInt16),
    response_arcount        Nullable(UInt16),
    query_aa                Nullable(UInt8),
    query_tc                Nullable(UInt8),
    query_rd                Nullable(UInt8),
    query_ra                Nullable(UInt8),
    query_z                 Nullable(UInt8),
    query_ad                Nullable(UInt8),
    query_cd                Nullable(UInt8),
    response_aa             Nullable(UInt8),
    response_tc             Nullable(UInt8),
    response_rd             Nullable(UInt8),
    response_ra             Nullable(UInt8),
    response_z              Nullable(UInt8),
    response_ad             Nullable(UInt8),
    response_cd             Nullable(UInt8),
    query_edns              Nullable(UInt8),
    edns_version            Nullable(UInt8),
    edns_udp_size           Nullable(UInt16),
    edns_do                 Nullable(UInt8),
    edns_options            Nullable(String),
    client_subnet           Nullable(String),
    response_edns           Nullable(UInt8),
    response_edns_udp_size  Nullable(UInt16),
    response_edns_options   Nullable(String),
    client_subnet_scope     Nullable(UInt8),
    extended_errors         Nullable(String),
    extended_error_text     Nullable(String),
    role                    Nullable(String),
    bailiwick               Nullable(String),
    from_cache              Nullable(UInt8),
    client_country          Nullable(String),
    client_asn              Nullable(UInt32)
)
ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMMDD(time)
ORDER BY (host, time, file, item);

CREATE TABLE IF NOT EXISTS dnscapd.items_per_minute_local
(
    file                    UInt64,
    part                    UInt32,
    minute                  DateTime('UTC'),
    host                    String,
    transport               String,
    ip_version              UInt8,
    qtype                   String,
    rcode                   String,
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
ORDER BY (minute, host, transport, ip_version, qtype, rcode, file, part);

CREATE TABLE IF NOT EXISTS dnscapd.items AS dnscapd.items_local
ENGINE = Distributed(dnscapd, dnscapd, items_local, file);

CREATE TABLE IF NOT EXISTS dnscapd.items_per_minute AS dnscapd.items_per_minute_local
ENGINE = Distributed(dnscapd, dnscapd, items_per_minute_local, file);
