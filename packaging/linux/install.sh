#!/bin/sh
# Put Trasluz in this user's applications menu, and the command in ~/.local/bin.
# The program stays in this folder, which may be shared and read-only.
#
#     ./install.sh            add it, or point it here after the folder has moved
#     ./install.sh --remove   take it out; settings and recovery copies are kept
set -eu
here="$(CDPATH='' cd -- "$(dirname -- "$(readlink -f -- "$0")")" && pwd)"
share="${XDG_DATA_HOME:-$HOME/.local/share}"
entry="$share/applications/trasluz.desktop"
icon="$share/icons/hicolor/256x256/apps/trasluz.png"
link="$HOME/.local/bin/trasluz"

fail() {
    printf '%s\n' "$1" >&2
    exit 2
}

# Another kind of installation may own the command.
link_is_ours() {
    [ -L "$link" ] && { [ ! -e "$link" ] || [ -d "$(dirname -- "$(readlink -f -- "$link")")/_internal" ]; }
}

case "$*" in
"")
    [ -x "$here/trasluz" ] || fail "Run the install.sh that is in the built folder, beside trasluz."
    case "$here" in
    *[\"\`\$\\%=]*) fail "A menu entry cannot start a program whose path has any of \" \` \$ \\ % =; move the folder." ;;
    esac
    mkdir -p "${entry%/*}" "${icon%/*}" "${link%/*}"
    cat "$here/trasluz.png" >"$icon"
    {
        grep -v '^Exec=' "$here/trasluz.desktop"
        printf 'Exec="%s" %%F\n' "$here/trasluz"
    } >"$entry"
    echo "Trasluz is in the applications menu."
    if link_is_ours || [ ! -e "$link" ]; then
        ln -sf "$here/trasluz" "$link"
        printf 'The command is %s.\n' "$link"
    else
        printf '%s is another installation, and was left alone.\n' "$link"
    fi
    ;;
--remove)
    rm -f "$entry" "$icon"
    if link_is_ours; then rm "$link"; fi
    echo "Trasluz is out of the menu. Its folder can now be deleted."
    ;;
*) fail "Usage: install.sh [--remove]" ;;
esac
update-desktop-database "${entry%/*}" 2>/dev/null || true
