#!/usr/bin/env bash
# usage: wordpress.sh FOLDER PORT
# Builds a seeded WordPress blog in FOLDER, writes FOLDER/truth.json from its database, and serves it
# on 127.0.0.1:PORT until ended. Settings: POSTS (1000), PERMALINKS (empty gives ?p=123 addresses).
set -euo pipefail
bash "$(dirname "$0")/apt-install.sh" wordpress wordpress-theme-twentytwentyone mariadb-server php-cli php-mysql php-xml php-mbstring
mkdir -p "$1"; export DIR=$(realpath "$1") PORT=$2 POSTS=${POSTS:-1000} PERMALINKS=${PERMALINKS-/%year%/%monthnum%/%postname%/}
cd "$DIR"
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT; trap 'exit 0' INT TERM HUP
[ -f truth.json ] || { rm -rf db www; mariadb-install-db --no-defaults --user="$(id -un)" --datadir="$DIR/db" --auth-root-authentication-method=normal >db.log 2>&1; }
/usr/sbin/mariadbd --no-defaults --user="$(id -un)" --datadir="$DIR/db" --socket="$DIR/db.sock" --skip-networking --innodb-flush-log-at-trx-commit=0 >>db.log 2>&1 &
for _ in $(seq 120); do mariadb --no-defaults -S db.sock -uroot -e 'create database if not exists wp' 2>/dev/null && break; sleep .5; done

if [ ! -f truth.json ]; then
cp -rL /usr/share/wordpress www 2>/dev/null || true  # the package has a few dangling links
mkdir -p www/wp-content/mu-plugins
echo '<?php add_filter("pre_http_request", fn() => new WP_Error("off", "offline")); add_filter("pre_wp_mail", "__return_true");
add_filter("pre_option_show_avatars", "__return_zero");' >www/wp-content/mu-plugins/offline.php
cat >www/wp-config.php <<'PHP'
<?php
define('DB_NAME', 'wp'); define('DB_USER', 'root'); define('DB_PASSWORD', ''); define('DB_CHARSET', 'utf8mb4');
define('DB_HOST', 'localhost:' . getenv('DIR') . '/db.sock');
define('WP_HOME', 'http://127.0.0.1:' . getenv('PORT')); define('WP_SITEURL', WP_HOME);
define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true); define('WP_DEFAULT_THEME', 'twentytwentyone');
$table_prefix = 'wp_';
defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
PHP
cat >router.php <<'PHP'
<?php
$path = __DIR__ . '/www' . parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if (is_file($path) || is_file("$path/index.php")) return false;
$_SERVER['SCRIPT_NAME'] = $_SERVER['PHP_SELF'] = '/index.php'; unset($_SERVER['PATH_INFO']);
require __DIR__ . '/www/index.php';
PHP
php -d error_reporting=E_ERROR <<'PHP'
<?php
define('WP_INSTALLING', true); $_SERVER['HTTP_HOST'] = '127.0.0.1';
function wp_install_defaults($user) {}
require 'www/wp-load.php'; require 'www/wp-admin/includes/upgrade.php';
wp_install('Invented blog', 'admin', 'admin@example.invalid', true, '', wp_generate_password());
PHP
php -d error_reporting=E_ERROR -d memory_limit=1G <<'PHP'
<?php
$_SERVER['HTTP_HOST'] = '127.0.0.1'; require 'www/wp-load.php';
$wp_rewrite->set_permalink_structure(getenv('PERMALINKS')); create_initial_taxonomies();
$rng = new Random\Randomizer(new Random\Engine\Mt19937(1)); $r = fn($a, $b) => $rng->getInt($a, $b);
$words = function ($n) use ($r) { for ($w = []; $n--;) $w[] = implode(array_map(fn() => 'bdfgklmnprstv'[$r(0, 12)] . 'aeiou'[$r(0, 4)], range(0, $r(1, 2)))); return implode(' ', $w); };
$wpdb->query('start transaction'); wp_defer_term_counting(true); kses_remove_filters();
$cats = array_map(fn($i) => wp_insert_term($words(1) . "c$i", 'category')['term_id'], range(1, 12));
$tags = array_map(fn() => $words(2), range(1, 300));
$users = array_map(fn($u) => wp_insert_user(['user_login' => $u, 'user_pass' => wp_generate_password(), 'role' => 'author']), ['ana', 'bo', 'cy']);
$n = (int) getenv('POSTS'); $ids = $months = []; $images = $commented = 0;
for ($i = 0; $i < $n; $i++) {
    $date = gmdate('Y-m-d H:i:s', 1420070400 + intdiv($i * 6 * 365 * 86400, $n)); $months[substr($date, 0, 7)] = 1;
    $body = '<p>' . $words($r(40, 400)) . '</p>';
    if ($r(1, 100) <= 30) { $body .= '<img class="photo" src="/wp-includes/images/blank.gif" alt="">'; $images++; }
    if ($ids && $r(0, 1)) $body .= '<p><a href="' . wp_make_link_relative(get_permalink($ids[$r(0, $i - 1)])) . '">earlier</a></p>';
    $ids[] = $id = wp_insert_post(['post_title' => $words(4), 'post_content' => $body, 'post_status' => 'publish', 'post_date' => $date, 'post_author' => $users[$r(0, 2)], 'post_category' => [$cats[min($r(0, 11), $r(0, 11))]]]);
    wp_set_post_tags($id, array_map(fn() => $tags[(int) (299.9 * ($r(0, 999) / 999) ** 3)], range(0, $r(0, 3))));
    if ($r(1, 100) <= 40) { $commented++; for ($k = $r(1, 6); $k--;) wp_insert_comment(['comment_post_ID' => $id, 'comment_author' => $words(1), 'comment_content' => $words(20), 'comment_date' => $date, 'comment_date_gmt' => $date]); }
}
for ($i = 0; $i < 20; $i++) wp_insert_post(['post_type' => 'page', 'post_title' => $words(2), 'post_content' => $words(200), 'post_status' => 'publish', 'post_date' => '2015-01-01 00:00:00', 'post_author' => $users[0]]);
wp_defer_term_counting(false);
foreach (['categories', 'archives', 'meta'] as $w) update_option("widget_$w", [2 => ['title' => ''], '_multiwidget' => 1]);
update_option('sidebars_widgets', ['sidebar-1' => ['categories-2', 'archives-2', 'meta-2'], 'array_version' => 3]);
flush_rewrite_rules(false); $wpdb->query('commit');
$of = fn($tax) => $wpdb->get_col("select count from wp_term_taxonomy where taxonomy='$tax' and count>0");
$by = fn($e) => $wpdb->get_col("select count(*) from wp_posts where post_type='post' and post_status='publish' group by $e");
$lists = ['home' => [$n], 'category' => $of('category'), 'tag' => $of('post_tag'), 'month' => $by('left(post_date,7)'), 'author' => $by('post_author')];
$kinds = ['post' => $n, 'page' => 20] + array_map('count', $lists);
$kinds['pagination'] = (int) array_sum(array_map(fn($c) => ceil($c / 10) - 1, array_merge(...array_values($lists))));
file_put_contents('truth.json', json_encode(['kinds' => $kinds, 'content_pages' => $n + 20, 'html_pages' => array_sum($kinds),
    'note' => 'html_pages leaves out the login forms and the nofollow reply links',
    'shares_of_posts' => ['img.photo' => $images / $n, '.comment-list' => $commented / $n]], JSON_PRETTY_PRINT) . "\n");
PHP
fi
php -d error_reporting=E_ERROR -S "127.0.0.1:$PORT" -t www router.php 2>server.log &
echo "serving http://127.0.0.1:$PORT/"; wait $!
