#!/usr/bin/env bash
# usage: hugo.sh FOLDER PORT
# Builds a seeded Hugo blog in FOLDER, writes FOLDER/truth.json, and serves it on 127.0.0.1:PORT until ended.
set -euo pipefail
bash "$(dirname "$0")/../.ci/apt-install.sh" hugo
mkdir -p "$1"; cd "$1"; export PORT=$2 POSTS=${POSTS:-1500}
rm -rf src public; mkdir -p src/{content/posts,layouts/_default}
printf 'baseURL="http://127.0.0.1:%s/"\ntitle="Invented blog"\nenableRobotsTXT=true\n' "$PORT" >src/config.toml
cat >src/layouts/_default/baseof.html <<'HTML'
<!doctype html><html lang="en"><head><title>{{ .Title }}</title><link rel="canonical" href="{{ .Permalink }}"></head>
<body class="{{ .Kind }}"><nav><a href="/">Home</a> <a href="/tags/">Tags</a> <a href="/index.xml">RSS</a></nav>
<main><h1>{{ .Title }}</h1>{{ block "main" . }}{{ end }}</main></body></html>
HTML
cat >src/layouts/_default/single.html <<'HTML'
{{ define "main" }}{{ .Content }}{{ range .GetTerms "tags" }}<a href="{{ .RelPermalink }}">{{ .Title }}</a> {{ end }}{{ end }}
HTML
cat >src/layouts/_default/list.html <<'HTML'
{{ define "main" }}{{ $p := .Paginate (cond .IsHome site.RegularPages .Pages) }}
{{ range $p.Pages }}<h2><a href="{{ .RelPermalink }}">{{ .Title }}</a></h2>{{ end }}
{{ with $p.Prev }}<a href="{{ .URL }}">Newer</a>{{ end }} {{ with $p.Next }}<a href="{{ .URL }}">Older</a>{{ end }}{{ end }}
HTML
cat >src/layouts/_default/terms.html <<'HTML'
{{ define "main" }}{{ range .Pages }}<a href="{{ .RelPermalink }}">{{ .Title }}</a> {{ end }}{{ end }}
HTML
printf '[taxonomies]\ntag="tags"\n' >>src/config.toml
python3 - <<'PY'
import collections, datetime, json, os, random
r = random.Random(1)
def words(n): return " ".join("".join(r.choice("bdfgklmnprstv") + r.choice("aeiou") for _ in range(r.randint(2, 4))) for _ in range(n))
n, tags, used, images, code = int(os.environ["POSTS"]), words(200).split(), collections.Counter(), 0, 0
for i in range(n):
    title, mine = words(3), sorted({tags[int(200 * r.random() ** 3)] for _ in range(r.randint(0, 3))})
    used.update(mine); text = words(r.randint(40, 300))
    if r.random() < .1 + .5 * i / n: text += "\n\n![](/photo.png)"; images += 1  # commoner in later posts
    if r.random() < .15: text += f"\n\n    {words(5)}"; code += 1
    head = json.dumps({"title": title, "date": str(datetime.date(2012, 1, 1) + datetime.timedelta(i)), "tags": mine})
    open(f"src/content/posts/{title.replace(' ', '-')}.md", "w").write(f"{head}\n\n{text}\n")
kinds = {"post": n, "home": 1, "tag_index": 1, "tag": len(used), "home_pagination": (n - 1) // 10,
         "tag_pagination": sum((c - 1) // 10 for c in used.values())}
json.dump({"kinds": kinds, "content_pages": n, "html_pages": sum(kinds.values()), "html_pages_only_via_sitemap": 1 + (n - 1) // 10,
           "note": "only the sitemap leads to /posts/, and so to its pagination",
           "shares_of_posts": {"main img": images / n, "main pre": code / n}}, open("truth.json", "w"), indent=1)
PY
hugo --quiet -s src -d ../public --cacheDir "$PWD/cache"
echo "serving http://127.0.0.1:$PORT/"
exec python3 -m http.server --bind 127.0.0.1 --directory public "$PORT" 2>/dev/null
