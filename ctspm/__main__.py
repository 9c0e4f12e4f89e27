"""``python -m ctspm``."""

from ctspm._cli.main import main

raise SystemExit(main())
