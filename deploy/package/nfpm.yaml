# Read by ./build, which sets the variables and fills dist/stage.
name: dnscapd
arch: ${ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${MAINTAINER}
description: |-
  DNS traffic recorder that writes C-DNS (RFC 8618)
  dnscapd runs beside a name server, pairs its queries and responses, and
  stores them in compact, rotating files. It also converts packet captures,
  and reads, exports and delivers what it has written.
umask: 0o022

contents:
  - {src: dist/stage/dnscapd, dst: /usr/bin/dnscapd, file_info: {mode: 0o755}}
  - {dst: /etc/dnscapd, type: dir}
  - {src: deploy/package/dnscapd.yaml, dst: /etc/dnscapd/dnscapd.yaml, type: config|noreplace}
  - {src: deploy/systemd/*.service, dst: /lib/systemd/system/, packager: deb}
  - {src: deploy/systemd/*.service, dst: /usr/lib/systemd/system/, packager: rpm}
  - {src: dist/stage/dnscapd.1.gz, dst: /usr/share/man/man1/dnscapd.1.gz}
  - {src: dist/stage/completion.bash, dst: /usr/share/bash-completion/completions/dnscapd}
  - {src: dist/stage/completion.fish, dst: /usr/share/fish/vendor_completions.d/dnscapd.fish}
  - {src: dist/stage/completion.zsh, dst: /usr/share/zsh/vendor-completions/_dnscapd, packager: deb}
  - {src: dist/stage/completion.zsh, dst: /usr/share/zsh/site-functions/_dnscapd, packager: rpm}
  - {dst: /usr/share/doc/dnscapd, type: dir}
  # These lie as in the repository, so that the manual's links and paths hold.
  - {src: README.md, dst: /usr/share/doc/dnscapd/README.md}
  - {src: docs, dst: /usr/share/doc/dnscapd/docs, type: tree}
  - {dst: /usr/share/doc/dnscapd/deploy, type: dir}
  - {src: deploy/clickhouse, dst: /usr/share/doc/dnscapd/deploy/clickhouse, type: tree}
  - {src: deploy/grafana, dst: /usr/share/doc/dnscapd/deploy/grafana, type: tree}
  - {src: deploy/prometheus, dst: /usr/share/doc/dnscapd/deploy/prometheus, type: tree}
  - {src: dist/stage/third-party-notices.gz, dst: /usr/share/doc/dnscapd/third-party-notices.gz}
  - {src: dist/stage/changelog.gz, dst: /usr/share/doc/dnscapd/changelog.gz, packager: deb}
  - {src: deploy/package/deb/copyright, dst: /usr/share/doc/dnscapd/copyright, packager: deb}

overrides:
  deb:
    depends: ["${LIBRARIES}", passwd]
    recommends: [ca-certificates]
    scripts:
      postinstall: deploy/package/deb/postinst
      preremove: deploy/package/deb/prerm
      postremove: deploy/package/deb/postrm
  rpm:
    depends: [/bin/sh, /usr/sbin/useradd]
    recommends: [ca-certificates]
    scripts:
      postinstall: deploy/package/rpm/post
      preremove: deploy/package/rpm/preun
      postremove: deploy/package/rpm/postun

rpm:
  buildhost: localhost
