# A throwaway Debian-like host for the steps of docs/operations.md, to be sourced in
# new mount and network namespaces. Its systemctl starts cecilia.service as systemd
# would, as far as the unit's user, folders and credentials go.
set -euo pipefail
umask 077 # the steps must not rely on a lenient one
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
unit=/etc/systemd/system/cecilia.service

mkdir -m 755 changes changes/etc changes/work
mount -t overlay -o lowerdir=/etc,upperdir=changes/etc,workdir=changes/work overlay /etc
for folder in /usr/local/bin /var/lib /var/log /run /srv; do
	mount -t tmpfs -o mode=755 tmpfs $folder
done
mkdir -m 755 /srv/cecilia
mount -t tmpfs -o mode=755 tmpfs /srv/cecilia
mkdir -m 700 /srv/cecilia/lost+found
mkdir -p /etc/systemd/system
ip link set lo up
ip address add 192.0.2.1/32 dev lo
echo '127.0.1.1 proxy0.example.org proxy1.example.org helper.example.org' >changes/hosts
chmod 644 changes/hosts
mount --bind changes/hosts /etc/hosts

# fill_in is step 3.
fill_in() {
	sed -i "s/PROXY0_PUBLIC_KEY/$(cecilia keygen --show /etc/cecilia/key)/" /etc/cecilia/config.toml
	for member in PROXY1 HELPER OWNER CLIENT; do
		sed -i "s/${member}_PUBLIC_KEY/$(cecilia keygen "keys/$member")/" /etc/cecilia/config.toml
	done
}

setting() { cat $unit $unit.d/*.conf 2>/dev/null | sed -n "s/^$1=//p" || true; }

systemctl() {
	[ "$1" = enable ] || return 0
	if command -v systemd-analyze >/dev/null; then
		complaints=$(systemd-analyze verify "/etc/systemd/system/$3" 2>&1 | grep cecilia || true)
		[ -z "$complaints" ] || { echo "$complaints"; return 1; }
	fi
	[ "$3" = cecilia.service ] || return 0

	user=$(setting User) state=/var/lib/$(setting StateDirectory)
	install -d -m "$(setting StateDirectoryMode)" -o "$user" -g "$user" "$state"
	for credential in $(setting LoadCredential); do
		install -D -m 440 -g "$user" "${credential#*:}" "/run/credentials/$3/${credential%%:*}"
	done
	# ProtectSystem=strict
	for folder in $state $(setting ReadWritePaths); do
		mount --bind "$folder" "$folder"
	done
	if ! setting ReadWritePaths | grep -qx /srv/cecilia; then
		mount -o remount,bind,ro /srv/cecilia
	fi
	setpriv --reuid "$user" --regid "$user" --init-groups --no-new-privs $(setting ExecStart) 2>changes/log &
	server=$!
	trap 'kill $server; wait $server' EXIT
	until grep -qs listening changes/log; do
		kill -0 $server || { cat changes/log; return 1; }
		sleep 0.02
	done
	: <>/dev/tcp/192.0.2.1/7400 # as another host would call
}
