-- How the given directories look from inside the server. Needs a superuser, who then rolls back.
CREATE EXTENSION IF NOT EXISTS plpython3u;

CREATE FUNCTION pg_temp.probe(paths text[]) RETURNS json LANGUAGE plpython3u AS $$
import getpass, glob, json, os, re, sys

def readable(path):
    return os.access(path, os.R_OK | (os.X_OK if os.path.isdir(path) else 0))

packages = [os.path.join(path, "zeroer_pg") for path in paths]
tags = [
    re.search(r"\.cpython-3(\d+)", module)
    for path in paths
    for module in glob.glob(os.path.join(glob.escape(path), "numba", "*.cpython-3*"))
]
try:
    user = getpass.getuser()
except (KeyError, OSError):
    user = str(os.getuid())
return json.dumps({
    "version": "%d.%d" % sys.version_info[:2],
    "user": user,
    "unreadable": [path for path in paths if not readable(path)]
                  + [path for path in packages if os.path.exists(path) and not readable(path)],
    "built_for": sorted({"3." + tag[1] for tag in tags if tag}),
})
$$;
