import sys

from trasluz_app.cli import main

sys.exit(main())
