import sys

from mist_ryu.cli import main

sys.exit(main())
