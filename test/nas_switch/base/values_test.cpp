#include <catch2/catch.hpp>

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {
namespace {

TEST_CASE("printable keeps text and escapes the rest") {
  CHECK(printable("東京/é") == "東京/é");
  CHECK(printable("a\n\x1b[2J\xff\xc2\x9b\xe6") == "a\\x0a\\x1b[2J\\xff\\xc2\\x9b\\xe6");
}

TEST_CASE("hex and sizes") {
  CHECK(to_hex("\x01\xfe") == "01fe");
  CHECK(from_hex("01fe") == "\x01\xfe");
  CHECK_FALSE(from_hex("0g"));
  CHECK(format_size(1023_B) == "1023 B");
  CHECK(format_size(1536_MiB) == "1.5 GiB");
}

TEST_CASE("paths are normalised and cannot climb") {
  CHECK(*normal_path("a//b/./") == "/a/b");
  CHECK(*normal_path("") == "/");
  CHECK_FALSE(normal_path("/a/../b"));
  CHECK(is_within("/a/b", "/a"));
  CHECK_FALSE(is_within("/ab", "/a"));
}

TEST_CASE("a RecentMap keeps what is used and drops the rest") {
  RecentMap<int, int> map(8);
  for (int key = 0; key < 100; ++key) {
    map.put(key, key);
    REQUIRE(map.find(0) != nullptr);
  }
  CHECK(map.find(1) == nullptr);
  CHECK(*map.find(99) == 99);
}

TEST_CASE("a RecentMap never holds more than its capacity, and frees a few entries at a time") {
  const auto value = std::make_shared<int>();
  RecentMap<int, std::shared_ptr<int>> map(1000);
  long most_held = 0;
  long most_freed = 0;
  for (int key = 0; key < 5000; ++key) {
    const auto before = value.use_count();
    map.put(key, value);
    most_held = std::max(most_held, value.use_count() - 1);
    most_freed = std::max(most_freed, before + 1 - value.use_count());
  }
  CHECK(most_held == 1000);
  CHECK(most_freed == 16);
}

TEST_CASE("a database rolls back a failed transaction and refuses another format") {
  const ScratchFolder folder;
  const auto open = [&](int version) {
    return sqlite::Database::open(folder.path() / "t.db", {version, "CREATE TABLE t(name UNIQUE)"},
                                  sqlite::Database::Durability::relaxed);
  };
  auto database = open(2).value();
  CHECK_THROWS_AS(database.transaction([&] {
    database.run("INSERT INTO t VALUES (?)", "x'");
    database.run("INSERT INTO t VALUES (?)", "x'");
  }),
                  sqlite::Failure);
  CHECK_FALSE(database.query("SELECT name FROM t").next());
  CHECK_THAT(open(1).error().message(), Catch::Contains("has format 2"));
}

}  // namespace
}  // namespace nas::test
