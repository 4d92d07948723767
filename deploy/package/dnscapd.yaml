# The configuration of dnscapd.service and dnscapd-ship.service.
# Keys that are commented out show their defaults; configuration.md in
# /usr/share/doc/dnscapd/docs has the details. After a change:
#
#   dnscapd check -c /etc/dnscapd/dnscapd.yaml
#   systemctl reload dnscapd       (or restart, where a comment says so)

capture:
  # Interfaces by name, or "any" alone, or [] for dnstap alone. Restart.
  #interfaces: [any]
  # Or libpcap, if "dnscapd version" says that it is built in. Restart.
  #backend: afpacket
  # The name server's UDP and TCP ports.
  #ports: [53]
  # If given, only exchanges with these servers (addresses or prefixes).
  #server_addresses: []
  # If given, only these VLAN IDs.
  #vlans: []
  # Also look inside GRE, ERSPAN, IP-in-IP, VXLAN, GENEVE, TZSP and GTP-U.
  #tunnels: false
  # Addresses or prefixes whose PROXY v2 headers are believed.
  #proxies: []
  # Drop a packet that was seen less than this long ago, as a mirror port needs.
  #duplicate_window: 0
  # A pcap-filter expression that narrows what is recorded. Needs libpcap.
  #filter: ""
  # Also take frames addressed to other hosts. Restart.
  #promiscuous: false
  # The kernel's ring for each interface. Raise it if packets are dropped. Restart.
  #buffer_size: 64MiB
  # How many rings share it, so that CPUs need not wait. 0 chooses by the number of CPUs. Restart.
  #rings: 0
  # Where to take dnstap, such as /run/dnscapd/dnstap.sock. Restart.
  #dnstap_socket: ""
  # authoritative, resolver or forwarder: keeps the queries that this server
  # receives apart from those that it sends.
  #role: ""
  # This server's addresses or prefixes, for the role. Empty: the host's.
  #own_addresses: []

# The number of parallel workers. 0 chooses by the number of CPUs. Restart.
#workers: 0
# For the whole process, rings included. Restart.
#memory_limit: 512MiB

matcher:
  # How long a query waits for its response. 15s for a resolver or forwarder.
  #query_timeout: 5s
  # How long a response waits for a query that was captured after it.
  #skew_timeout: 10us

cdns:
  # Under systemd, a directory outside this one needs ReadWritePaths=. Restart.
  directory: /var/lib/dnscapd
  # Retention: the oldest closed files are DELETED beyond either limit, whether
  # shipped or not. 0 turns a limit off.
  keep_for: 30d
  keep_size: 10GiB
  # Stop writing rather than leave less than the smaller of these free.
  #min_free_space: 2GiB or 10%
  # As in strftime, in UTC; may hold folders. Restart.
  #file_name: "%Y%m%d-%H%M%S_{host}.cdns"
  # Stored in each file, and the value of {host}. Empty: the host name. Restart.
  #host_id: ""
  # zstd, gzip, xz or none. Level 0 is the format's usual one.
  #compression: zstd
  #compression_level: 0
  # Begin a new file by the clock, or by size. 0: never.
  #rotate_interval: 5m
  #rotate_size: 0
  # The longest that a finished item waits for the disk.
  #flush_interval: 5s
  # A program and its arguments; each closed file's path is added.
  #on_close: []
  # The most items in a block, and the resolution of stored times.
  #block_items: 20000
  #ticks_per_second: 1000000
  # What not to store, by the names of RFC 8618's hints: [client-hoplimit].
  #omit: []
  # If given, record only these opcodes, and only RRs of these types.
  #opcodes: []
  #rr_types: []
  # Further RR types to accept, or ranges of them: [600, 40000-40009].
  #extra_rr_types: []
  # Longer RDATA is left out of its RR. 0: no limit.
  #max_rdata_size: 0
  # Store names in lower case, inside RDATA too.
  #lowercase_names: false
  # Keep one exchange in this many.
  #sample: 1
  # Leave out these clients, such as health checks: [192.0.2.8/29].
  #skip_clients: []
  # Leave out the queries for these names, and for all names below them.
  #skip_names: []
  # If given, keep only the queries for these names, and for all names below them.
  #only_names: []

privacy:
  # How many bits of each address to store.
  #client_prefix_ipv4: 32
  #client_prefix_ipv6: 128
  #server_prefix_ipv4: 32
  #server_prefix_ipv6: 128
  # A key of 32 bytes, raw or as hex, with which clients get pseudonyms.
  #pseudonym_key_file: ""

pcapng:
  # Also write the packets themselves. Not with the privacy settings. Restart.
  #enabled: false
  # Or unparsed: only those that gave no well-formed DNS message.
  #packets: all
  # The rest is as under cdns. Unless set, the directory is cdns.directory.
  #directory: /var/lib/dnscapd
  keep_for: 7d
  keep_size: 10GiB
  #file_name: "%Y%m%d-%H%M%S_{host}.pcapng"
  #compression: zstd
  #compression_level: 0
  #rotate_interval: 5m
  #rotate_size: 0
  #on_close: []

metrics:
  # Serves /metrics, /healthz and /readyz. "" turns it off. Restart.
  #listen: "127.0.0.1:9553"
  # TLS and passwords, in Prometheus's web-config format. Restart.
  #web_config_file: ""
  # Zones to count by, at most 1,000.
  #zones: []

log:
  # debug, info, warn or error.
  #level: info
  # Or json. Restart.
  #format: text

# For dnscapd-ship.service, which takes changes by a restart: see fleet.md.
ship:
  s3:
    # https://HOST/BUCKET/PREFIX. Credentials go in /etc/dnscapd/ship.env.
    #url: ""
    # Empty: from an Amazon URL, then from the environment, or else the bucket is asked.
    #region: ""
    # Certificates to trust in place of the system's.
    #ca_file: ""
    # Or parquet.
    #format: cdns
    # The folders between the prefix and an object's name.
    #folder: "host={host}/date={date}"
  clickhouse:
    # https://USER@HOST:PORT, and a file with that user's password.
    #url: ""
    #password_file: ""
    # Empty: dnscapd.items.
    #table: ""
    #ca_file: ""
  # MaxMind-format databases, for the client's country and AS number.
  #geoip: []
  # Remove a file once every destination has it.
  #delete: false
  # The shipper's /metrics, /healthz and /readyz. "" turns it off.
  #metrics_listen: "127.0.0.1:9554"
