#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first stage: the host's root under a tmpfs overlay, then the agent or systemd.
# /settings sets the variables. Any failure ends init, which panics the guest.
set -eu
/bin/busybox --install -s /bin
export PATH=/bin
# shellcheck source=/dev/null
. /settings

mkdir -p /dev /host /layer /scratch /new
mount -t devtmpfs dev /dev
exec </dev/null >/dev/console 2>&1
for module in /modules/*.ko; do
	[ ! -f "$module" ] || insmod "$module"
done

transport=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$transport,ro,cache=loose" host /host
mount -t tmpfs -o mode=755 scratch /scratch
mkdir /scratch/upper /scratch/work
# A guest of another architecture finds its own programs in place of the host's.
[ -z "$FOREIGN_BUILD" ] || mount -t 9p -o "$transport,ro,cache=loose" layer /layer
mount -t overlay -o "lowerdir=${FOREIGN_BUILD:+/layer:}/host,upperdir=/scratch/upper,workdir=/scratch/work" root /new
[ -z "$FOREIGN_BUILD" ] || mount -o bind "/new$FOREIGN_BUILD" "/new$BUILD"

cd /new
mount -o move /dev dev
mkdir -p dev/pts dev/shm
mount -t proc proc proc
mount -t sysfs sys sys
mount -t devpts -o ptmxmode=666 devpts dev/pts
mount -t tmpfs shm dev/shm
mount -t tmpfs -o mode=755 run run
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tracefs tracefs sys/kernel/tracing
mount -t debugfs debugfs sys/kernel/debug
mkdir -p ".$SHARED"
mount -t 9p -o "$transport" shared ".$SHARED"
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr
ip link set lo up
hostname guest
echo 131072 >proc/sys/kernel/pid_max
echo 131072 >proc/sys/kernel/threads-max
# The host's own configuration must not reach the scheduler under test.
rm -rf etc/aggsched
[ -z "$LIBBPF" ] || ln -sf "$LIBBPF" usr/lib/x86_64-linux-gnu/libbpf.so.1
cp /guest-agent run/guest-agent

until port=/$(ls dev/vport*p1 2>/dev/null); do sleep 0.05; done
# shellcheck disable=SC3045 # busybox has both
ulimit -u 131072 && ulimit -n 65536
[ -n "$SYSTEMD" ] || exec switch_root /new /run/guest-agent "$port"

# Start the journal and the agent, and nothing that the host has enabled.
rm -rf .dockerenv etc/fstab etc/systemd/system var/log/journal
mkdir -p etc/systemd/system etc/systemd/system-generators
for generator in lib/systemd/system-generators/*; do
	ln -sf /dev/null "etc/systemd/system-generators/${generator##*/}"
done
for unit in lib/systemd/system/sysinit.target.wants/* lib/systemd/system/timers.target.wants/* tmp.mount; do
	case $unit in
	*/systemd-journald.service) ;;
	*) ln -sf /dev/null "etc/systemd/system/${unit##*/}" ;;
	esac
done
echo 0123456789abcdef0123456789abcdef >etc/machine-id
cat >etc/systemd/system/guest-agent.service <<EOF
[Unit]
Wants=basic.target
After=basic.target
[Service]
ExecStart=/run/guest-agent $port
TasksMax=infinity
LimitNOFILE=65536
EOF
exec switch_root /new /lib/systemd/systemd --unit=guest-agent.service
