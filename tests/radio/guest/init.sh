#!/busybox sh
# Process 1 of the guest. The host's root is read-only here; what is written to it stays in memory.
set -e
/busybox mkdir /bin /host /memory /new
/busybox --install -s /bin
for module in /*.ko; do insmod "$module"; done

mount -t 9p -o ro,trans=virtio,msize=512000,cache=loose root /host
mount -t tmpfs memory /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work root /new

mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t debugfs debug /new/sys/kernel/debug
mount -t devtmpfs dev /new/dev
mkdir /new/dev/pts /new/dev/shm
mount -t devpts pts /new/dev/pts
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin
ln -s fd/1 /new/dev/stdout
ln -s fd/2 /new/dev/stderr
for folder in /dev/shm /run /var/lib/openvswitch /var/log/openvswitch; do
    mkdir -p "/new$folder"
    mount -t tmpfs private "/new$folder"
done

cp /job /busybox /new/run
exec switch_root /new /bin/sh /run/job
