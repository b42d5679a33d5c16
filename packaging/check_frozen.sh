#!/usr/bin/env bash
# Use the Linux build as a clinic would: from a read-only folder, unprivileged, with no Python.
#
#     bash packaging/check_frozen.sh [BUILD [PICTURES]]
#
# BUILD is dist/trasluz unless given. Screenshots of the window go to PICTURES (build/screenshots):
# look at them. It needs the test data, the checkout's environment, Xvfb, xdotool and ImageMagick.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
build="$(realpath "${1:-$root/dist/trasluz}")"
pictures="$(realpath -m "${2:-$root/build/screenshots}")"
data="$(realpath "${TRASLUZ_TEST_DATA:-$root/../shared/data}")"
python="$(realpath "${TRASLUZ_VENV:-$root/.venv}")/bin/python"
if [ -z "${TRASLUZ_OWN_DISPLAY:-}" ]; then
    TRASLUZ_OWN_DISPLAY=1 exec xvfb-run -a -s "-screen 0 1366x768x24" bash "$0" "$@"
fi

work="$(mktemp -d)"
trap 'kill $(jobs -p) 2>/dev/null || true; chmod -R u+w "$work"; rm -rf "$work"' EXIT
app="$work/Imágenes y más/trasluz" home="$work/home"
mkdir -p "${app%/*}" "$home" "$work/out" "$work/ordinary" "$pictures"
cp -a "$build" "$app"
cp "$XAUTHORITY" "$home/.Xauthority"
chmod -R a+rX,a-w "$app"
chmod a+rx "$work" "${app%/*}"
user=(env -i HOME="$home" PATH=/nonexistent LANG=C.UTF-8)
if [ "$(id -u)" = 0 ]; then
    chown -R 65534:65534 "$home" "$work/out"
    user=(setpriv --reuid=65534 --regid=65534 --clear-groups "${user[@]}")
fi
cd "$work/out"

fail() {
    echo "FAILED: $*" >&2
    exit 1
}
frozen() {
    echo "trasluz ${*//$data\//}"
    echo "$1" >>"$work/commands"
    "${user[@]}" "$app/trasluz" "$@" >"$work/log" 2>&1 || fail "$(cat "$work/log")"
    if grep -E "Traceback|[a-z]Warning:" "$work/log"; then fail "it complained"; fi
}
ordinary() { (cd "$work/ordinary" && "$python" -m trasluz_app "$@" >/dev/null 2>&1); }
# The same command from the build and from the checkout; its last word is the image it writes.
both() {
    frozen "$@"
    ordinary "$@"
    same "${!#}" "$work/ordinary/${!#}"
}
# Voxel for voxel, or to within the share of their range that a third word gives.
same() {
    "$python" - "$1" "$2" "${3:-0}" <<'PYTHON' || fail "$1 differs from $2"
import sys

import nibabel
import numpy as np

a, b = map(nibabel.load, sys.argv[1:3])
span = np.ptp(a.get_fdata())
assert span > 0
np.testing.assert_allclose(a.get_fdata(), b.get_fdata(), rtol=0, atol=span * float(sys.argv[3]))
np.testing.assert_array_equal(a.affine, b.affine)
PYTHON
}

echo "== Contents"
[ "$(du -sm "$app" | cut -f1)" -le 700 ] || fail "it is larger than 700 MiB: $(du -sm "$app")"
"$python" -m PyInstaller.utils.cliutils.archive_viewer -rb "$app/trasluz" >"$work/modules"
ls "$app/_internal" >>"$work/modules"
grep -q trasluz_app.cli.fuse "$work/modules" || fail "the modules could not be listed"
if grep -E '^ ?(dask|distributed|_?pytest|hypothesis|mypy|pip|setuptools|PyInstaller)\b' "$work/modules" ||
    find "$app" | grep -E 'readline|gdbm|DarkGarden|VirtualKeyboard'; then
    fail "these must stay out"
fi
for name in LICENSE trasluz.po qtbase_es.qm Vera.ttf 'materialdesignicons6*.ttf'; do
    [ -n "$(find "$app" -name "$name")" ] || fail "$name is missing"
done
diff -r -x '*.py*' -x '*py.typed' -x __pycache__ -x manual {"$root/resources","$app/_internal"}/trasluz_resources
for stub in $(cd "$root/core" && find trasluz -name '*.pyi'); do
    [ -f "$app/_internal/$stub" ] || fail "$stub is missing"
done
diff -r "$root/docs" "$app/_internal/trasluz_resources/manual"
for words in "GNU LESSER GENERAL PUBLIC LICENSE" "Insight Toolkit" "LLVM Exceptions" PCRE2 \
    isa-l/LICENSE SuperLU; do
    grep -qi "$words" "$app/THIRD-PARTY-NOTICES.txt" || fail "the notices lack $words"
done
find "$app" -type f \( -name '*.so' -o -name '*.so.*' \) \
    -exec env LD_LIBRARY_PATH="$app/_internal" ldd {} + >"$work/links"
if grep "not found" "$work/links" || find "$app" -xtype l | grep .; then fail "a library is missing"; fi

echo "== A real pair, with the kernels that the build brings"
volumes="$data/volumes" images="$data/images"
mr="$volumes/sarcoma-001/dicom/MR_T1" pet="$volumes/sarcoma-001/dicom/PET"
compiled_nothing() {
    if find "$home" -name '*.kernel' | grep .; then fail "these had to be compiled"; fi
}
both fuse "$mr" "$pet" -o fused.nii.gz
frozen fuse "${mr%/*}/CT" "$pet" -o pet-ct.nii.gz
compiled_nothing
# As on a processor with no AVX, which gets other code.
"${user[@]}" NUMBA_ENABLE_AVX=0 "$app/trasluz" fuse "$mr" "$pet" -o again.nii.gz >"$work/log" 2>&1 ||
    fail "$(cat "$work/log")"
same again.nii.gz fused.nii.gz 1e-4
frozen prepare
compiled_nothing

echo "== Compressed DICOM"
for codec in uncompressed jpeg2000 jpeg-ls jpeg-lossless rle; do
    frozen convert "$volumes/mr-enhanced-codecs/$codec" -o "$codec.nii"
    same "$codec.nii" uncompressed.nii
done
for codec in jpeg2000 jpeg-ls jpeg-lossless rle; do
    frozen compress "$pet" --codec "$codec" -o "pet-$codec"
    frozen convert "pet-$codec" -o "pet-$codec.nii"
    same "pet-$codec.nii" pet-jpeg2000.nii
done
for file in "$images"/dicom-{colour,xa,xray}/*.dcm; do frozen stats "$file"; done

echo "== The other commands"
slices=("$images"/fusion-ct-mri/20014_{MRI,CT}.png) eye="$images/slitlamp-cataract/1_NS.jpg"
smear="$images/smear-bccd/BloodImage_00300.jpg"
frozen demo -o demo
frozen info "$pet" --tags
for format in nrrd hdr tif; do
    frozen convert fused.nii.gz -o "fused.$format"
    frozen info "fused.$format"
done
frozen metrics fused.nii.gz "$mr" "$pet" --reference again.nii.gz
frozen compare "${slices[@]}" --methods hermite wavelet curvelet contourlet laplacian -o methods.csv
frozen coefficients "$pet" -o coefficients.nii.gz
both register "$mr" "$pet" --transform pet.tfm -o registered.nii.gz
frozen register "$mr" "${mr%/*}/CT" --model deformable --transform warp.h5
frozen realign "$volumes/fmri-4d/siemens-mosaic" -o still.nii.gz
frozen measure "$pet" --suv bw --mask "$volumes/sarcoma-001/nifti/PET_mask.nii.gz" -o lesion.pdf
[ "$(head -c 5 lesion.pdf)" = "%PDF-" ] || fail "the report is not a PDF"
frozen snapshot "${mr%/*}" -o snapshot.png
frozen lesions "$pet" -o lesions.dcm
frozen measure "$pet" --mask lesions.dcm --label 1 --seg again.dcm --sr sr.dcm --rtstruct rt.dcm
frozen follow-up "$pet" "$pet" -o follow-up.pdf
frozen enhance clahe "${slices[1]}" -o clahe.png
frozen stats "${slices[1]}" --plots plots.png
frozen channels "$eye" --space lab --format tif -o channels
frozen colour-study "$images/slitlamp-cataract" --noise gaussian --size 128 -o study.csv
frozen opacity "$images"/slitlamp-pco/*ahuja.jpg --overlay marked.png -o opacity.csv
frozen references add Bench "$smear"
frozen normalise "$images/he-tiles/example1.tif" --method reinhard -o tile.tif
frozen convert "$root/tests/samples/heic/p3.heic" -o heic.png
frozen normalise "$smear" --reference Bench -o smear.png

# Each worker is the executable, started again.
PYTHONPATH="$root/tests" "$python" -c 'import pathlib, sys, support.batches as b
b.cohort(pathlib.Path(sys.argv[1]), ["one", "two", "three"])' "$work/cases"
cp "$root/tests/core/batch/version-1.trasluz-batch" "$work/cases/recipe"
chmod -R a+rX "$work/cases"
frozen batch "$work"/cases/{recipe,cases.csv} --workers 2 -o cohort
ordinary batch "$work"/cases/{recipe,cases.csv} -o cohort
for file in cohort/*/*.nii*; do same "$file" "$work/ordinary/$file"; done

port="$("$python" -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')"
"$python" -m pynetdicom storescp "$port" --bind-address 127.0.0.1 -od "$work/received" &
for _ in {1..100}; do (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null && break || sleep 0.2; done
server=(--host 127.0.0.1 --port "$port" --title STORESCP)
frozen pacs echo "${server[@]}"
frozen pacs send pet-rle "${server[@]}"
[ "$(ls "$work/received" | wc -l)" = "$(ls pet-rle | wc -l)" ] || fail "not every slice arrived"

for name in $("$python" -c 'from trasluz_app.cli import COMMANDS; print(*COMMANDS)'); do
    grep -qx -- "$name" "$work/commands" || fail "this script does not try '$name'"
done

echo "== The menu entry"
"${user[@]}" PATH=/usr/bin:/bin "$app/install.sh"
grep -qxF "Exec=\"$app/trasluz\" %F" "$home/.local/share/applications/trasluz.desktop"
"${user[@]}" "$home/.local/bin/trasluz" --version
"${user[@]}" PATH=/usr/bin:/bin "$app/install.sh" --remove
if find "$home/.local" -name 'trasluz*' ! -type d | grep .; then fail "these were left behind"; fi

echo "== The window"
for language in en es; do
    "${user[@]}" DISPLAY="$DISPLAY" LANGUAGE="$language" "$app/trasluz" demo >"$work/log" 2>&1 &
    window=$!
    timeout 60 xdotool search --sync --onlyvisible --class Trasluz >/dev/null || fail "$(cat "$work/log")"
    # The demo's PET is drawn in hot metal, and nothing else in the window is so red.
    for _ in {1..60}; do
        sleep 1
        import -window root "$pictures/demo-$language.png"
        red="$(convert "$pictures/demo-$language.png" -scale 25% -fx 'r > b + 0.15' \
            -format '%[fx:mean > 0.01]' info:)"
        [ "$red" = 1 ] && break
    done
    [ "$red" = 1 ] || fail "the demo was not drawn: $(cat "$work/log")"
    xdotool mousemove 400 200 click 1 sleep 1 key F1 sleep 3
    import -window root "$pictures/manual-$language.png"
    kill "$window" || fail "the window closed: $(cat "$work/log")"
    wait "$window" || true
    if grep Traceback "$work/log"; then fail "$(cat "$work/log")"; fi
    rm -rf "$home/.local/share/trasluz/recovery"
done
echo "The build works. The screenshots are in $pictures."
