from geospps.cli import main

raise SystemExit(main())
