#include "nas_switch/catalog/etcd/etcd_store.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/http/syntax.hpp"
#include "test/rig/etcd.hpp"
#include "test/rig/must.hpp"
#include "test/support/loop.hpp"

namespace nas::etcd {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;
using Revision = CatalogStore::Revision;
using Writes = CatalogStore::Writes;
using Values = std::map<std::string, std::string>;

struct Fixture {
  explicit Fixture(test::EtcdOptions options = {}) : server(std::move(options)) {}

  ~Fixture() {
    for (const auto& store : stores) loop.run(store->stop());
  }

  static Settings through(const std::vector<std::uint16_t>& ports) {
    Settings settings{.prefix = "/test/"};
    for (const auto port : ports) settings.members.push_back({.host = "127.0.0.1", .port = port});
    return settings;
  }

  SharedStore& open(Settings settings, std::string site = "tokyo") {
    return *stores.emplace_back(test::must(make_store(loop.executor(), loop.clock(), settings, site)));
  }
  SharedStore& open() { return open(through({server.port()})); }

  void run_until(std::string_view what, const std::function<bool()>& condition) {
    const auto deadline = loop.clock().instant() + test::default_timeout;
    while (!condition()) {
      if (loop.clock().instant() > deadline) FAIL("waited in vain until " << what);
      loop.run(loop.clock().sleep(5ms));
    }
  }

  // On a loaded machine, any call may run out of time.
  template <class Call>
  auto settled(const Call& call) {
    decltype(loop.run(call())) outcome;
    run_until("etcd gives an answer",
              [&] { return !failed_with(outcome = loop.run(call()), Errc::unavailable); });
    return outcome;
  }

  CatalogStore::Contents load(SharedStore& store) {
    return test::must(settled([&] { return store.load(); }));
  }

  Result<> swap(SharedStore& store, std::uint64_t expected, const Writes& writes) {
    return settled([&] { return store.compare_and_swap(Revision(expected), writes); });
  }

  void commit(SharedStore& store, std::uint64_t expected, const Writes& writes) {
    const auto outcome = swap(store, expected, writes);
    if (!failed_with(outcome, Errc::guard_failed)) test::must(outcome);
    REQUIRE(raw(load(store).revision) == expected + 1);
  }

  CatalogStore::Contents await(SharedStore& store, std::uint64_t revision) {
    std::optional<CatalogStore::Contents> seen;
    run_until("a change is seen",
              [&] { return (seen = loop.must(store.watch(Revision(revision - 1)))).has_value(); });
    return *seen;
  }

  std::string revision_in_etcd() const {
    const auto answer = server.call(
        "/v3/kv/range", fmt::format(R"({{"key": "{}"}})", http::encode_base64("/test/head/revision")));
    if (!answer.as_object().contains("kvs")) return "";
    return http::decode_base64(answer.at("kvs").at(0).at("value").as_string());
  }

  test::Etcd server;
  test::Loop loop;
  std::vector<std::unique_ptr<SharedStore>> stores;
};

Writes numbered(int count, std::size_t size) {
  Writes writes;
  for (int number = 0; number < count; ++number) writes[std::to_string(number)] = std::string(size, 'x');
  return writes;
}

Task<> keep(Async<> call, std::optional<Result<>>* outcome) { *outcome = co_await std::move(call); }

TEST_CASE("every switch sees the same commits, of any bytes and of hundreds of keys") {
  Fixture etcd;
  auto& one = etcd.open();
  auto& other = etcd.open();
  CHECK(raw(etcd.load(one).revision) == 0);

  std::mt19937 random(11);
  const auto bytes = [&](std::size_t size) {
    std::string text(size, '\0');
    std::ranges::generate(text, std::ref(random));
    return text;
  };
  Values model;
  for (std::uint64_t revision = 0; revision < 20; ++revision) {
    Writes writes;
    for (auto count = revision % 5 == 0 ? 700 : random() % 4; count > 0; --count)
      writes[bytes(1 + random() % 2)] = random() % 3 == 0 ? std::nullopt : std::optional(bytes(random() % 5));
    etcd.commit(revision % 3 == 0 ? one : other, revision, writes);
    for (const auto& [key, value] : writes) value ? void(model[key] = *value) : void(model.erase(key));
    for (auto* store : {&one, &other}) REQUIRE((etcd.await(*store, revision + 1).values == model));
  }
  CHECK(failed_with(etcd.swap(one, 19, {{"late", "x"}}), Errc::guard_failed));
  CHECK(failed_with(etcd.swap(one, 20, numbered(3905, 1)), Errc::no_space));
  CHECK(failed_with(etcd.swap(one, 20, numbered(2, 1 << 20)), Errc::no_space));
  CHECK((etcd.load(etcd.open()).values == model));
  etcd.commit(one, 20, numbered(3904, 1));

  auto elsewhere = Fixture::through({etcd.server.port()});
  elsewhere.prefix = "/test/inner/";
  CHECK(etcd.load(etcd.open(elsewhere)).values.empty());
}

TEST_CASE("a commit whose answer is lost is never said to have failed its guard") {
  Fixture etcd;
  test::Wan slow({.round_trip = 600ms});
  auto& store = etcd.open(Fixture::through({slow.route_to(etcd.server.port()), etcd.server.port()}));
  auto& rival = etcd.open();
  std::optional<Result<>> outcome;
  TaskGroup calls(etcd.loop.executor());
  calls.spawn(keep(store.compare_and_swap(Revision(0), {{"mine", "yes"}}), &outcome));
  etcd.run_until("the commit has arrived", [&] { return etcd.revision_in_etcd() == "1"; });
  slow.cut();
  if (GENERATE(false, true)) etcd.commit(rival, 1, {});
  etcd.loop.run(calls.join());
  CHECK((*outcome || failed_with(*outcome, Errc::unavailable)));
  CHECK(etcd.load(store).values == Values{{"mine", "yes"}});
}

TEST_CASE("a switch leaves a member that is cut off from the quorum, and reads nothing without one") {
  Fixture etcd({.members = 3});
  auto& server = etcd.server;
  auto& store = etcd.open(Fixture::through({server.port(0), server.port(1), server.port(2)}));
  auto& bound = etcd.open(Fixture::through({server.port(0)}));
  auto& writer = etcd.open(Fixture::through({server.port(2)}));
  etcd.commit(store, 0, {{"a", "1"}});

  server.isolate(0);
  etcd.commit(writer, 1, {{"a", "2"}});
  CHECK(etcd.await(store, 2).values.at("a") == "2");
  CHECK(failed_with(etcd.loop.run(bound.load()), Errc::unavailable));
  etcd.run_until("the error is known", [&] { return bound.last_error().has_value(); });
  CHECK_THAT(*bound.last_error(), Contains("more than half"));

  server.heal();
  CHECK(etcd.await(bound, 2).values.at("a") == "2");
  etcd.run_until("the error has gone", [&] { return !bound.last_error(); });
}

TEST_CASE("a watch goes on after the history that it missed has been compacted") {
  Fixture etcd;
  test::Wan link;
  auto& watcher = etcd.open(Fixture::through({link.route_to(etcd.server.port())}));
  auto& writer = etcd.open();
  etcd.commit(writer, 0, {{"gone", "soon"}});
  etcd.await(watcher, 1);

  link.cut();
  etcd.server.kill();
  etcd.server.start();
  etcd.commit(writer, 1, {{"gone", std::nullopt}});
  etcd.commit(writer, 2, {{"new", "yes"}});
  const auto now = etcd.server.call("/v3/kv/range", R"({"key": "eA=="})").at("header").at("revision");
  etcd.server.call("/v3/kv/compaction", fmt::format(R"({{"revision": {}}})", now.as_string().c_str()));
  link.heal();
  CHECK(etcd.await(watcher, 3).values == Values{{"new", "yes"}});
  etcd.commit(writer, 3, {{"newer", "yes"}});
  CHECK(etcd.await(watcher, 4).values.size() == 2);
}

TEST_CASE("there is never more than one planner, and another takes over") {
  Fixture etcd;
  test::Wan link;
  auto& first = etcd.open(Fixture::through({link.route_to(etcd.server.port())}), "tokyo");
  etcd.run_until("tokyo plans", [&] { return first.is_elected(); });
  auto& second = etcd.open(Fixture::through({etcd.server.port()}), "osaka");
  etcd.run_until("osaka knows who plans", [&] { return second.elected().has_value(); });

  const auto hand_over = [&](SharedStore& from, SharedStore& to) {
    etcd.run_until("the other plans", [&] { return to.is_elected(); });
    CHECK_FALSE(from.is_elected());
  };
  link.cut();
  hand_over(first, second);
  link.heal();
  etcd.run_until("tokyo knows", [&] { return first.elected() == "osaka" || !second.is_elected(); });
  etcd.loop.run(second.stop());
  CHECK_FALSE(etcd.loop.run(second.load()));
  hand_over(second, first);
}

TEST_CASE("certificates and passwords are checked, and a token that has expired is replaced") {
  const test::Certificates files;
  Fixture etcd({.tls = &files,
                .flags = {"--bcrypt-cost=4",
                          "--auth-token=jwt,sign-method=HS256,ttl=2s,priv-key=" + files.key().string()}});
  auto settings = Fixture::through({etcd.server.port()});
  settings.members[0].tls = {.ca = files.ca(), .identity = http::TlsFiles{files.certificate(), files.key()}};
  settings.login = {"nas", "open \"sesame\""};
  auto& store = etcd.open(settings);
  etcd.commit(store, 0, {{"a", "1"}});

  const auto& server = etcd.server;
  server.call("/v3/auth/user/add", R"({"name": "root", "password": "root"})");
  server.call("/v3/auth/user/grant", R"({"user": "root", "role": "root"})");
  server.call("/v3/auth/user/add", R"({"name": "nas", "password": "open \"sesame\""})");
  server.call("/v3/auth/role/add", R"({"name": "nas"})");
  server.call(
      "/v3/auth/role/grant",
      fmt::format(R"({{"name": "nas", "perm": {{"permType": "READWRITE", "key": "{}", "range_end": "{}"}}}})",
                  http::encode_base64("/test/"), http::encode_base64("/test0")));
  server.call("/v3/auth/user/grant", R"({"user": "nas", "role": "nas"})");
  server.call("/v3/auth/enable", "{}");
  etcd.commit(store, 1, {{"a", "2"}});
  etcd.loop.run(etcd.loop.clock().sleep(3s));
  etcd.commit(store, 2, {{"a", "3"}});
  etcd.run_until("it plans", [&] { return store.is_elected() && !store.last_error(); });

  const auto complains = [&](const Settings& wrong, const std::string& about) {
    auto& refused = etcd.open(wrong);
    etcd.run_until("it complains of " + about,
                   [&] { return refused.last_error().value_or("").find(about) != about.npos; });
    CHECK_THAT(*refused.last_error(), !Contains("sesame"));
    CHECK_FALSE(etcd.loop.run(refused.load()));
    etcd.loop.run(refused.stop());
  };
  auto wrong = settings;
  wrong.login->password += "!";
  complains(wrong, "authentication failed");
  wrong.login.reset();
  complains(wrong, "check cluster.user");
  wrong.members[0].tls->identity.reset();
  complains(wrong, "check cluster.tls");
  wrong.members[0].tls->ca.reset();
  complains(wrong, "not trusted");
}

TEST_CASE("a full etcd says that nothing was written only if that is so") {
  Fixture etcd({.flags = {"--quota-backend-bytes=1000000"}});
  auto& store = etcd.open();
  std::uint64_t revision = 0;
  Result<> outcome;
  while ((outcome = etcd.swap(store, revision, numbered(1, 200'000))) ||
         failed_with(outcome, Errc::guard_failed))
    ++revision;
  CHECK_THAT(outcome.error().message(), Contains("etcd is full"));
  CHECK(outcome.error().code == Errc::no_space);
  CHECK(etcd.revision_in_etcd() == std::to_string(revision));
}

TEST_CASE("an import of any size is seen whole or not at all, and only an empty etcd takes one") {
  Fixture etcd;
  const auto settings = Fixture::through({etcd.server.port()});
  auto& store = etcd.open();
  const auto import_of = [&](const CatalogStore::Contents& contents) {
    return etcd.settled([&] { return import_contents(etcd.loop.clock(), settings, contents); });
  };
  CatalogStore::Contents contents{Revision(77)};
  for (const auto& [key, value] : numbered(5000, 400)) contents.values[key] = *value;

  auto unfit = contents;
  unfit.values["0-left-over"] = "x";
  unfit.values["too large"] = std::string(1600'000, 'x');
  CHECK(failed_with(import_of(unfit), Errc::file_too_big));
  CHECK_FALSE(etcd.loop.run(store.load()));
  CHECK_FALSE(etcd.loop.run(store.compare_and_swap(Revision(0), {})));

  import_of(contents);
  CHECK((etcd.await(store, 77).values == contents.values));
  CHECK(failed_with(import_of({Revision(99)}), Errc::exists));
  etcd.commit(store, 77, {});

  etcd.server.lose_data();
  CHECK(raw(etcd.load(store).revision) == 0);
}

}  // namespace
}  // namespace nas::etcd
