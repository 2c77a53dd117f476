#include <catch2/catch.hpp>

#include "accesslog/schema.hpp"
#include "test/accesslog/log_fixture.hpp"

namespace nas::test {

TEST_CASE_METHOD(LogFixture, "each page of the log and of the rename feed goes on where the last ended") {
  for (const std::string name : {"/d/1", "/d/2", "/d/3", "/d/4", "/d/5"}) {
    write("tokyo", logged().write(name, "data"));
    rename(name, name + "-new");
  }
  loop.run(log->flush());
  auto log_reader = *accesslog::LogReader::open(state.path());
  std::vector<std::size_t> pages;
  for (std::optional<Timestamp> next = Timestamp::min(); next;) {
    const auto page = log_reader.page({.interval = {.since = *next}}, 4);
    pages.push_back(page.records.size());
    next = page.next;
  }
  CHECK(pages == std::vector<std::size_t>{4, 4, 2});

  std::string renamed;
  for (accesslog::RenameFeed rename_feed{.has_more = true}; rename_feed.has_more; renamed += "|") {
    rename_feed = loop.must(log->rename_feed(rename_feed.until, 2));
    for (const auto& name : rename_feed.names) renamed += name.renamed ? name.name : "";
  }
  CHECK(renamed == "1-new2-new|3-new4-new|5-new|");
}

TEST_CASE_METHOD(LogFixture, "a log from before clusters opens whole, and gets the tables that it lacks") {
  write("tokyo", logged().write("/d/file", "data"), 3);
  loop.run(log->flush());
  auto database = *accesslog::open_database(state.path());
  for (const auto* drop : {"DROP TRIGGER forget_rename", "DROP TABLE renames", "DROP TABLE callers"})
    database.run(drop);
  open_log();
  rename("/d", "/e");
  read("tokyo", logged().handle("/e/file"));
  CHECK_FALSE(loop.must(log->rename_feed({}, 10)).names.empty());

  auto log_reader = *accesslog::LogReader::open(state.path());
  CHECK(log_reader.directories({"/e"}, 0).at(0).by_site.at("tokyo").accesses() == 4);
  CHECK(log_reader.caller_of("0"));
}

}  // namespace nas::test
