import sys

from varpoint.cli.main import main

sys.exit(main())
