#!/bin/sh
# Cross-compile for aarch64 and run the kernel tests under qemu: aarch64.sh FOLDER [pytest's arguments].
# Debian's Python for arm64 and the wheels that it needs are unpacked in FOLDER; nothing is installed.
set -eu
mkdir -p "$1"
top=$(realpath "$1") root=$(realpath "$1")/root
shift

if [ ! -f "$top/.ready" ]; then
    mkdir -p "$top/apt/lists/partial" "$top/apt/archives/partial"
    : > "$top/apt/status"
    apt="apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
         -o Dir::State=$top/apt -o Dir::State::status=$top/apt/status -o Dir::Cache=$top/apt"
    $apt update
    $apt install --download-only --no-install-recommends python3 libpython3-dev libstdc++6
    for package in "$top"/apt/archives/*.deb; do dpkg --extract "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    printf '#!/bin/sh\nexec qemu-aarch64 -cpu cortex-a72 -L "%s" "%s" "$@"\n' "$root" "$root/usr/bin/python3" \
        > "$top/python"
    chmod +x "$top/python"
    python -m pip install --quiet --target "$top/site" --only-binary :all: \
        --python-version "$("$top/python" -c 'import sysconfig; print(sysconfig.get_python_version())')" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy pywavelets threadpoolctl pytest
    cat > "$top/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
cython = 'cython'
python = '$top/python'
exe_wrapper = ['qemu-aarch64', '-L', '$root']
[built-in options]
c_args = ['-I$root/usr/include/$(readlink "$root/usr/bin/python3")', '-idirafter', '$root/usr/include']
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
    meson setup --cross-file "$top/cross.ini" -Dpython.platlibdir="$top/site" "$top/build"
    touch "$top/.ready"
fi

meson install --quiet -C "$top/build"
PYTHONPATH=$top/site OPENBLAS_NUM_THREADS=1 "$top/python" -m pytest -q tests/kernels -k baseline-3 "$@"
