import sys

from mpifwi.cli import main

sys.exit(main())
