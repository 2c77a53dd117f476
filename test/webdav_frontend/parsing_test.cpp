#include <fstream>

#include "config/switch_config.hpp"
#include "test/support/scratch_folder.hpp"
#include "webdav_frontend/headers.hpp"
#include "webdav_frontend/users.hpp"
#include "webdav_frontend/xml.hpp"

namespace nas::webdav {
namespace {

using Catch::Contains;

std::string repeated(std::string_view text, std::size_t times) {
  return fmt::format("{}", fmt::join(std::vector(times, text), ""));
}

TEST_CASE("a path cannot climb, or hide a slash or a NUL") {
  CHECK(decode_path("/a//./b%20%C3%A9+/") == "/a/b é+");
  CHECK(decode_path("/%252e%252e") == "/%2e%2e");
  for (const auto* bad :
       {"/..", "/a/../b", "/%2e%2E/x", "/.%2e", "/a%2Fb", "/a%2f..", "/a%00", "/%", "/%g0"}) {
    CHECK(failed_with(decode_path(bad), Errc::invalid));
  }
}

TEST_CASE("ranges are cut to the file, and odd ones get all of it") {
  using Ranges = std::vector<ByteRange>;
  const Attributes file{.size = 100_B};
  const auto ranges = [&](const std::string& text) {
    return ranges_of({"GET", "/", {{"range", text}}}, file);
  };
  CHECK(ranges("bytes=0-0, 90-") == Ranges{{0_B, 1_B}, {90_B, 10_B}});
  CHECK(ranges("bytes=-7") == Ranges{{93_B, 7_B}});
  CHECK(ranges("bytes=-700") == Ranges{{0_B, 100_B}});
  CHECK(ranges("bytes=5-18446744073709551615") == Ranges{{5_B, 95_B}});
  CHECK(ranges("bytes=100-,-0") == Ranges{});
  for (const auto* odd : {"bytes=", "bytes=-", "bytes=5-4", "bytes=x-", "lines=1-2", "bytes=0-,0-"})
    CHECK(!ranges(odd));
  CHECK(!ranges_of({"GET", "/", {{"Range", "bytes=1-2"}, {"If-Range", "\"old\""}}}, file));
  CHECK(ranges_of({"GET", "/", {{"Range", "bytes=1-2"}, {"If-Range", etag_of(file)}}}, file));
}

TEST_CASE("conditions are judged in RFC 9110's order") {
  const Attributes file{.mtime = Timestamp(std::chrono::milliseconds(784'111'777'500))};
  const std::string then = "Sun, 06 Nov 1994 08:49:37 GMT";
  const std::string before = "Sun, 06 Nov 1994 08:49:36 GMT";
  const auto judge = [&](const char* method, http::Headers headers) {
    return evaluate_conditions({method, "/", std::move(headers)}, &file);
  };
  CHECK(judge("GET", {{"If-None-Match", "\"x\", W/" + etag_of(file)}}) == ConditionResult::not_modified);
  CHECK(judge("GET", {{"If-Modified-Since", then}}) == ConditionResult::not_modified);
  CHECK(judge("GET", {{"If-Modified-Since", before}}) == ConditionResult::proceed);
  CHECK(judge("GET", {{"If-Modified-Since", then}, {"If-None-Match", "\"x\""}}) == ConditionResult::proceed);
  CHECK(judge("PUT", {{"If-None-Match", "*"}}) == ConditionResult::failed);
  CHECK(judge("PUT", {{"If-Match", "W/" + etag_of(file)}}) == ConditionResult::failed);
  CHECK(judge("PUT", {{"If-Unmodified-Since", before}}) == ConditionResult::failed);
  CHECK(judge("PUT", {{"If-Unmodified-Since", before}, {"If-Match", etag_of(file)}}) ==
        ConditionResult::proceed);
  CHECK(evaluate_conditions({"PUT", "/", {{"If-Match", "*"}}}, nullptr) == ConditionResult::failed);
}

TEST_CASE("an If header is read list by list") {
  const auto lists =
      parse_if_header(R"(<http://h/a> (<urn:t> ["e"]) (not <DAV:no-lock>)</b>(["f"]))").value();
  REQUIRE(lists.size() == 3);
  CHECK(lists[0].conditions[0].value == "urn:t");
  CHECK(lists[0].conditions[1].is_etag);
  CHECK(lists[1].url == "http://h/a");
  CHECK(lists[1].conditions[0].negated);
  CHECK(lists[2].url == "/b");
  for (const auto* bad : {"(", "()", "(<a>", "<a>", "(<a)", "(Not)", "x"}) CHECK(!parse_if_header(bad));
}

TEST_CASE("XML has no entities, and has limits") {
  const auto refusal = [](const std::string& xml) { return parse_xml(xml).error().message(); };
  CHECK_THAT(refusal(R"(<!DOCTYPE a [<!ENTITY x "xx">]><a>&x;</a>)"), Contains("document type"));
  CHECK_THAT(refusal("<a>&x;</a>"), Contains("undefined entity"));
  CHECK_THAT(refusal(repeated("<a>", 100) + repeated("</a>", 100)), Contains("too deeply"));
  CHECK_THAT(refusal("<a>" + repeated("<b/>", 5000) + "</a>"), Contains("too many"));
  CHECK_THAT(refusal("<a xmlns='" + repeated("u", 2000) + "'/>"), Contains("too long"));
  CHECK_THAT(refusal("<a>\n<b></a>"), Contains("line 2"));
}

TEST_CASE("a value keeps its namespaces, attributes and mixed content") {
  const auto xml = serialize(
      *parse_xml(R"(<p xmlns="u" xmlns:q="v" q:k="&quot;" xml:lang="ja">a<b xmlns=""/>&lt;&#13;</p>)"));
  CHECK(xml == R"(<n:p xmlns:n="u" xmlns:a0="v" a0:k="&#34;" xml:lang="ja">a<b/>&lt;&#13;</n:p>)");
  CHECK(serialize(*parse_xml(xml)) == xml);
  CHECK(parse_xml(std::string("\xff\xfe<\0a\0/\0>\0", 10))->name.local == "a");
}

TEST_CASE("any name stays text in XML") {
  const std::array<std::string, 11> pieces{"<",    "]]>",          "&", "\"", "\x01", "\xff", "\xef\xbf",
                                           "\xbe", "\xed\xa0\x80", "é", "a"};
  std::mt19937_64 random(1);
  for (int round = 0; round < 1000; ++round) {
    std::string name;
    for (auto left = random() % 6; left > 0; --left) name += pieces.at(random() % pieces.size());
    const auto parsed = parse_xml(fmt::format(R"(<a b="{0}">{0}</a>)", markup_text(name)));
    REQUIRE(parsed);
    CHECK(parsed->children.empty());
  }
}

TEST_CASE("a users file is read as editors save it, and its faults are named") {
  const test::ScratchFolder folder;
  const config::Webdav settings{.users_file = folder.path() / "users", .users = {{"ann", {7, 8, {9}}}}};
  const auto read = [&](const std::string& text) {
    std::ofstream(*settings.users_file) << text;
    return read_users(settings);
  };
  const auto users = read(
                         "\xef\xbb\xbf"
                         "ann:$2y$a \r\n\r\n# note\r\nroot:$6$b\r\nno such account:$2b$c")
                         .value();
  CHECK(users.at("ann").hash == "$2y$a");
  CHECK(users.at("ann").caller.in_group(Gid(9)));
  CHECK(users.at("root").caller.uid == Uid::root);
  CHECK(users.at("no such account").caller.uid == Uid(65534));
  CHECK_THAT(read("\nann:$apr1$x").error().message(), Contains("users:2:") && Contains("htpasswd -B"));
  CHECK_THAT(read("ann:secret").error().message(), Contains("not a bcrypt hash") && !Contains("secret"));
  CHECK_THAT(read("ann:").error().message(), Contains("NAME:HASH"));
  CHECK_THAT(read("ann:$2y$a\nann:$2y$b").error().message(), Contains("twice"));
}

TEST_CASE("the webdav section is checked") {
  const auto parse = [](const std::string& section) {
    return config::parse_switch_config(
        "backends: {a: {url: 'file:///srv/a'}}\nnamespace: {/: a}\nwebdav: " + section, "/etc/switch.yaml");
  };
  const auto webdav =
      parse("{users_file: users, umask: 007, users: {ann: {uid: 1, gid: 2, groups: [3]}}}")->webdav;
  CHECK(webdav.users_file == "/etc/users");
  CHECK(webdav.umask == 7);
  CHECK(webdav.users.at("ann").groups == std::vector<std::uint32_t>{3});
  CHECK_THAT(parse("{umask: 022}").error().message(), Contains("lets nobody in"));
  CHECK_THAT(parse("{users_file: u, umask: 644}").error().message(), Contains("octal"));
  CHECK_THAT(parse("{anonymous: {uid: 1}}").error().message(), Contains("gid"));
  CHECK_THAT(parse("{users_file: u, tls: {key: k}}").error().message(), Contains("certificate"));
}

}  // namespace
}  // namespace nas::webdav
