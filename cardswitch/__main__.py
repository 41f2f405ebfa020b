import sys

from cardswitch.cli import main

sys.exit(main())
