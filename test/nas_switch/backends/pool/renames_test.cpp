#include "test/nas_switch/backends/pool/pool_fixture.hpp"

namespace nas::test {
namespace {

using Names = std::multiset<std::string>;

TEST_CASE(
    "A crash at any request of a directory's rename, or of its re-keying, leaves all of it or nothing") {
  const auto scheme = GENERATE(from_range(all_schemes));
  std::set<bool> outcomes;
  for (std::uint64_t moment = 0;; ++moment) {
    CAPTURE(name_of(scheme), moment);
    PoolFixture f(scheme, 3, moment);
    auto& s = f.s;
    const auto from = s.directory(s.top, "from"), to = s.directory(s.top, "\xe9");
    const auto tree = s.directory(from, "tree"), victim = s.directory(to, "tree");
    const auto file = f.file_with(tree, "file", "content");
    f.settle();

    auto left = moment + 1;
    f.pool.on_request = [&] { return --left == 0 ? Fault::crash : Fault::none; };
    const bool was_answered = s.outcome(op::Rename{from, "tree", to, "tree"}) == success;
    f.settle();
    f.pool.on_request = {};

    // By handle first, since looking at the names settles them.
    const bool renamed = s.outcome(op::Create{victim, "late"}) == Errc::stale;
    outcomes.insert(renamed);
    CHECK((renamed || !was_answered));
    CHECK(s.names(from) == (renamed ? Names{} : Names{"tree"}));
    CHECK(s.find(to, "tree") == (renamed ? tree : victim));
    CHECK(s.find(tree, "..") == (renamed ? to : from));
    CHECK(s.read(file) == "content");
    std::string path = "/\xe9/tree/file", other = "/from/tree/file";
    if (!renamed) std::swap(path, other);
    const auto found = f.loop.must(f.pool.find(path));
    CHECK(found.entry.handle == file);
    CHECK(found.key == pool::key_of({scheme, 1_KiB}, *pool::ObjectId::from(file), path, 7_B));
    CHECK(failed_with(f.loop.run(f.pool.find(other)), Errc::not_found));
    if (f.pool.crashes() == 0) break;
  }
  CHECK(outcomes.size() == 2);
}

TEST_CASE("Renaming a directory re-keys its tree with direct keys, and touches nothing in it with traverse") {
  const auto scheme = GENERATE(from_range(all_schemes));
  CAPTURE(name_of(scheme));
  PoolFixture f(scheme);
  const auto tree = f.s.directory(f.s.top, "a");
  std::map<std::string, Attributes> files;
  for (int number = 0; number < 40; ++number) {
    const auto name = std::to_string(number);
    files[name] = f.s.attributes(f.file_with(tree, name, std::string(number * 50 + 1, 'x')));
  }
  f.settle();
  const auto before = f.pool.requests();
  f.s.call(op::Rename{f.s.top, "a", f.s.top, "\xe9"});
  f.settle();
  CHECK((f.pool.requests() - before < 10) == (scheme == KeyScheme::traverse));

  f.restart();
  std::set<std::string> holders, holders_of_small;
  for (const auto& [name, attributes] : files) {
    const auto found = f.loop.must(f.pool.find("/\xe9/" + name));
    CHECK(found.entry.attributes == attributes);
    CHECK(f.is_with_its_owner("/\xe9/" + name));
    holders.insert(found.member);
    if (attributes.size < 1_KiB) holders_of_small.insert(found.member);
  }
  CHECK(holders.size() == (scheme == KeyScheme::path ? 1 : 3));
  CHECK(holders_of_small.size() == (scheme == KeyScheme::path || scheme == KeyScheme::size_aware ? 1 : 3));
}

TEST_CASE("A direct key reaches a file without the directories above it, and skips none of their checks") {
  const auto scheme = GENERATE(from_range(all_schemes));
  CAPTURE(name_of(scheme));
  PoolFixture f(scheme);
  std::string path;
  auto directory = f.s.top;
  for (int depth = 0; depth < 12; ++depth) {
    directory = f.s.directory(directory, "d", 0755, alice);
    path += "/d";
  }
  f.file_with(directory, "file", "content");
  f.s.call(op::SetAttributes{f.s.find(f.s.top, "d"), {.mode = 0700}});
  CHECK(failed_with(f.loop.run(f.pool.find(path + "/file", bob)), Errc::access_denied));
  f.settle();
  f.restart();

  const auto before = f.pool.requests();
  CHECK(f.loop.run(f.pool.find(path + "/file", alice)));
  CHECK((f.pool.requests() - before <= 6) == (scheme != KeyScheme::traverse));
  CHECK(failed_with(f.loop.run(f.pool.find(path + "/file", bob)), Errc::access_denied));
}

Task<> rename_about(SimulatedPool* pool, std::vector<Handle> directories, std::uint64_t seed,
                    Result<>* outcome) {
  std::mt19937_64 random(seed);
  for (int step = 0; step < 150; ++step) {
    const op::Rename request{directories[random() % directories.size()], std::to_string(random() % 3),
                             directories[random() % directories.size()], std::to_string(random() % 3)};
    const auto reply = co_await pool->call(root, request);
    if (failed_with(reply, Errc::io)) *outcome = fail(reply.error());
  }
}

TEST_CASE("Clients who rename directories into each other at once make no loop and lose no file") {
  const auto seed = GENERATE(range(0, 8));
  CAPTURE(seed);
  PoolFixture f(all_schemes.at(seed % 4), 3, seed);
  std::vector directories{f.s.top};
  for (int number = 0; number < 6; ++number) {
    directories.push_back(f.s.directory(directories.at(number / 2), std::to_string(number % 2)));
    f.s.file(directories.back(), "file");
  }
  std::mt19937_64 random(seed);
  f.pool.on_request = [&] { return random() % 100 != 0 ? Fault::none : Fault(1 + random() % 3); };
  Result<> outcome;
  TaskGroup clients(f.loop.executor());
  for (int client = 0; client < 4; ++client)
    clients.spawn(rename_about(&f.pool, directories, random(), &outcome));
  f.loop.run(clients.join());
  f.pool.on_request = {};
  f.restart();
  f.settle();
  CHECK(outcome);

  std::vector<std::pair<Handle, std::string>> reached{{f.s.top, ""}};
  for (std::size_t next = 0; next < reached.size() && next < 10; ++next) {
    const auto [directory, path] = reached[next];
    for (const auto& name : f.s.names(directory)) {
      CHECK(f.loop.must(f.pool.find(path + "/" + name)).entry.handle == f.s.find(directory, name));
      if (name != "file") reached.emplace_back(f.s.find(directory, name), path + "/" + name);
    }
  }
  CHECK(reached.size() == directories.size());
}

}  // namespace
}  // namespace nas::test
