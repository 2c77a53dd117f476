#include "nas_switch/frontends/nlm/lock_manager.hpp"

#include <random>

#include <catch2/catch.hpp>

#include "test/memory/memory_file_system.hpp"
#include "test/support/inline_workers.hpp"
#include "test/support/loop.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {
namespace {

using namespace nlm;
using namespace std::chrono_literals;

// One file's locks at a home that is slow, can be unreachable, and can lose its answers.
struct Home final : FileState {
  explicit Home(Clock& clock) : clock(clock) {}

  Async<std::vector<StateRecords>> read(StateKind, std::vector<Handle>) override {
    CO_ENSURE(co_await travel());
    std::vector<StateRecords> found(1, records);
    CO_ENSURE(co_await travel());
    co_return found;
  }

  Async<LockOutcome> change(Handle, StateChange change) override {
    CO_ENSURE(co_await travel());
    CO_TRY(auto applied, apply_state_change(change, records, clock.now()));
    if (applied.records != records) unreachable = unreachable || std::exchange(fails_after_write, false);
    records = std::move(applied.records);
    CO_ENSURE(co_await travel());
    co_return std::move(applied.outcome);
  }

  Async<> travel() {
    co_await clock.sleep(unreachable ? Duration(30s) : 1us * static_cast<int>(random() % 2000));
    if (unreachable || random() % 100 < percent_lost) co_return fail(Errc::unavailable);
    co_return Result<>();
  }

  Clock& clock;
  std::mt19937_64 random;
  StateRecords records;
  bool unreachable = false;
  bool fails_after_write = false;
  unsigned percent_lost = 0;
};

struct Fixture : Callbacks {
  struct Site {
    ScratchFolder state{"/dev/shm"};
    std::unique_ptr<MonitoredClients> clients;
    std::unique_ptr<LockManager> manager;
  };

  Fixture() {
    restart(0);
    restart(1);
  }
  ~Fixture() override {
    for (auto& site : sites) loop.run(site.manager->stop());
  }

  void restart(std::size_t number) {
    auto& site = sites[number];
    if (site.manager) loop.run(site.manager->stop());
    site.manager.reset();
    site.clients = loop.must(MonitoredClients::open(workers, site.state.path() / "nlm.db"));
    site.manager = std::make_unique<LockManager>(
        loop.executor(), LockManager::Parts{loop.clock(), files, home, *site.clients, *this}, "site", 15s);
    site.manager->start();
  }

  Async<bool> grant(Request request) override {
    granted.push_back(request.name);
    co_await loop.clock().sleep(100ms);
    co_return on_grant(request);
  }
  Async<> announce_restart(rpc::Peer peer, HostState state) override {
    notified.push_back(fmt::format("{} {}", peer.address, raw(state)));
    co_return Result<>();
  }

  // A request for the whole file. Clients named in capitals are at the second site.
  Request by(const std::string& client, bool block = false, bool exclusive = true) const {
    return {{.name = client, .file = file, .exclusive = exclusive, .block = block, .state = HostState(3)},
            {"address of " + client},
            Caller::root()};
  }
  LockManager& manager(const Request& request) { return *sites[request.name < "a" ? 1 : 0].manager; }
  Status ask(Procedure procedure, const Request& request) {
    return loop.run(manager(request).serve(procedure, request)).status;
  }
  Status lock(const Request& request) { return ask(Procedure::lock, request); }
  Status unlock(const std::string& client) { return ask(Procedure::unlock, by(client)); }
  void sleep(Duration length) { loop.run(loop.clock().sleep(length)); }

  std::string holders() const {
    const auto table = LockTable::decode(home.records).value();
    std::string text;
    for (const auto& held : table.locks()) text += held.owner.host + (held.exclusive ? "!" : "?");
    return text;
  }

  Loop loop{Loop::Time::simulated};
  InlineWorkers workers;
  MemoryFileSystem files{loop.clock()};
  Handle file = files.run(op::Create{*files.run(op::GetRoot{}), "file", {}, {.mode = 0644}})->entry.handle;
  Home home{loop.clock()};
  std::array<Site, 2> sites;
  std::function<Result<bool>(const Request&)> on_grant = [](const Request&) { return true; };
  std::vector<std::string> granted, notified;
};

TEST_CASE_METHOD(Fixture, "a lock binds at every site, and between machines of one name") {
  REQUIRE(lock(by("a")) == Status::granted);
  CHECK(lock(by("B")) == Status::denied);
  auto twin = by("a");
  twin.peer.address = "elsewhere";
  CHECK(lock(twin) == Status::denied);
  CHECK(ask(Procedure::unlock, twin) == Status::granted);
  CHECK(loop.run(manager(by("B")).serve(Procedure::test, by("B"))).holder.value().owner.host == "a");
  CHECK(ask(Procedure::test, by("a")) == Status::granted);
}

TEST_CASE_METHOD(Fixture, "locks need the caller's permission") {
  auto other_user = by("a");
  other_user.caller = {Uid(7), Gid(7)};
  CHECK(lock(other_user) == Status::failed);
  other_user.exclusive = false;
  CHECK(lock(other_user) == Status::granted);

  files.run(op::SetAttributes{file, {.mode = 0}}).value();
  CHECK(lock(other_user) == Status::failed);
  other_user.reclaim = true;
  CHECK(lock(other_user) == Status::granted);
  files.run(op::SetAttributes{file, {.uid = Uid(7)}}).value();
  other_user.exclusive = true;
  CHECK(lock(other_user) == Status::granted);

  auto reader = by("b");
  reader.read_only = true;
  CHECK(lock(reader) == Status::read_only);
  reader = by("b");
  files.run(op::Remove{*files.run(op::GetRoot{}), "file"}).value();
  CHECK(lock(reader) == Status::stale);
}

TEST_CASE_METHOD(Fixture,
                 "blocked requests are served in order: at once after a local unlock, else by polling") {
  REQUIRE(lock(by("a")) == Status::granted);
  for (const auto* client : {"b", "c", "b"}) REQUIRE(lock(by(client, true)) == Status::blocked);
  sleep(1min);
  unlock("a");
  sleep(15ms);
  CHECK(holders() == "b!");
  sleep(1s);
  unlock("b");
  sleep(1s);
  REQUIRE(lock(by("D", true)) == Status::blocked);
  sleep(1min);
  unlock("c");
  sleep(1100ms);
  CHECK(granted == std::vector<std::string>{"b", "c", "D"});
}

TEST_CASE_METHOD(Fixture,
                 "an upgrade that its client does not take is undone, unless it may have been taken") {
  REQUIRE(lock(by("a", false, false)) == Status::granted);
  REQUIRE(lock(by("b", false, false)) == Status::granted);
  REQUIRE(lock(by("b", true)) == Status::blocked);
  on_grant = [](const Request&) { return false; };
  std::string expected = "b?";
  const auto release = [&] {
    unlock("a");
    sleep(50ms);
  };
  SECTION("refused") { release(); }
  SECTION("out of reach") {
    on_grant = [](const Request&) { return fail(Errc::not_found); };
    release();
  }
  SECTION("cancelled while it waits") {
    CHECK(ask(Procedure::cancel, by("b", true)) == Status::granted);
    release();
    CHECK(granted.empty());
  }
  SECTION("cancelled while the grant is on its way") {
    on_grant = [](const Request&) { return fail(Errc::unavailable); };
    release();
    CHECK(holders() == "b!");
    CHECK(ask(Procedure::cancel, by("b", true)) == Status::granted);
  }
  SECTION("cancelled too late") {
    on_grant = [](const Request&) { return true; };
    release();
    sleep(1s);
    CHECK(ask(Procedure::cancel, by("b", true)) == Status::denied);
    expected = "b!";
  }
  SECTION("refused because the client has asked again, and got it") {
    release();
    CHECK(lock(by("b", true)) == Status::granted);
    expected = "b!";
  }
  SECTION("refused after an answer was lost") {
    on_grant = [&](const Request&) {
      return granted.size() == 1 ? fail(Errc::unavailable) : Result<bool>(false);
    };
    release();
    expected = "b!";
  }
  sleep(20min);
  CHECK(holders() == expected);
}

TEST_CASE_METHOD(Fixture,
                 "requests that fail while the home is unreachable are completed or undone when it returns") {
  SECTION("a lock whose answer is lost") {
    home.fails_after_write = true;
    CHECK(lock(by("a")) == Status::grace_period);
  }
  SECTION("an unlock") {
    REQUIRE(lock(by("a")) == Status::granted);
    home.unreachable = true;
    CHECK(unlock("a") == Status::grace_period);
  }
  SECTION("a reboot, with a restart of the switch after it") {
    REQUIRE(lock(by("a")) == Status::granted);
    home.unreachable = true;
    loop.run(sites[0].manager->on_restart("address of a", "a", HostState(5)));
    restart(0);
    CHECK(sites[0].manager->grace_left() == 0s);
  }
  sleep(5min);
  CHECK(holders() == "a!");
  home.unreachable = false;
  sleep(1min);
  CHECK(holders().empty());
  CHECK(sites[0].clients->clients().empty());
}

TEST_CASE_METHOD(Fixture, "a client's locks go when it has rebooted, and only then") {
  REQUIRE(lock(by("a")) == Status::granted);
  auto& site = *sites[0].manager;
  loop.run(site.on_restart("elsewhere", "a", HostState(5)));
  loop.run(site.on_restart("address of a", "ab", HostState(5)));
  loop.run(site.on_restart("address of a", "a", HostState(3)));
  auto other = by("a");
  other.process = 2;
  other.state = HostState(1);
  CHECK(lock(other) == Status::denied);

  SECTION("by its notice") { loop.run(site.on_restart("address of a", "A.example.com", HostState(5))); }
  SECTION("by FREE_ALL") { ask(Procedure::free_all, by("a")); }
  SECTION("by an admin's command") { CHECK(loop.must(site.release("address of a")).files == 1); }
  SECTION("by the command of an admin at another site") {
    CHECK(loop.must(sites[1].manager->release("a")).clients == 0);
    CHECK(loop.must(sites[1].manager->release("a", file)).clients == 1);
  }
  SECTION("by a new state in a lock, which its late notice leaves alone") {
    other.state = HostState(5);
    CHECK(lock(other) == Status::granted);
    loop.run(site.on_restart("address of a", "a", HostState(5)));
    CHECK(lock(by("b")) == Status::denied);
    ask(Procedure::unlock, other);
  }
  sleep(50ms);
  CHECK(holders().empty());
}

TEST_CASE_METHOD(Fixture, "after a restart only reclaims are taken for a while, and unclaimed locks stay") {
  REQUIRE(lock(by("a")) == Status::granted);
  unlock("a");
  restart(0);
  REQUIRE(lock(by("a")) == Status::granted);
  REQUIRE(lock(by("b")) == Status::denied);
  CHECK(notified.empty());
  restart(0);
  CHECK(lock(by("b")) == Status::grace_period);
  CHECK(ask(Procedure::test, by("b")) == Status::grace_period);
  CHECK(lock(by("C")) == Status::denied);
  CHECK(notified == std::vector<std::string>{"address of a 7"});

  auto reclaim = by("b");
  reclaim.reclaim = true;
  CHECK(lock(reclaim) == Status::denied);
  SECTION("reclaimed from a home that has lost it") {
    home.records.clear();
    reclaim = by("a");
    reclaim.reclaim = true;
    CHECK(lock(reclaim) == Status::granted);
  }
  SECTION("not reclaimed") {}
  sleep(1h);
  CHECK(lock(by("b")) == Status::denied);
  unlock("a");
  CHECK(lock(by("b")) == Status::granted);
}

TEST_CASE_METHOD(Fixture, "a lock whose answer is lost is undone only as far as its owner held before") {
  REQUIRE(lock(by("a", false, false)) == Status::granted);
  home.fails_after_write = true;
  REQUIRE(lock(by("a")) == Status::grace_period);
  CHECK(holders() == "a!");
  home.unreachable = false;
  sleep(1min);
  CHECK(holders() == "a?");
}

TEST_CASE_METHOD(Fixture, "a client is monitored for as long as it holds or awaits something") {
  auto reservation = by("c");
  reservation.access = ShareReservation::read;
  REQUIRE(lock(by("a")) == Status::granted);
  REQUIRE(lock(by("b", true)) == Status::blocked);
  REQUIRE(ask(Procedure::share, reservation) == Status::granted);
  REQUIRE(lock(by("d")) == Status::denied);
  const auto monitored = [&] {
    sleep(1min);
    return sites[0].clients->clients().size();
  };
  CHECK(monitored() == 3);
  ask(Procedure::cancel, by("b", true));
  CHECK(monitored() == 2);
  ask(Procedure::unshare, reservation);
  CHECK(monitored() == 1);
  loop.must(sites[0].manager->release("a", file));
  CHECK(monitored() == 0);
}

TEST_CASE("the list of clients that format 1 of nlm.db holds is read whole") {
  ScratchFolder state{"/dev/shm"};
  const auto path = state.path() / "nlm.db";
  // A dump of what a release stored for one client with locks on one file.
  constexpr std::string_view dump = R"(
    CREATE TABLE clients (
      id INTEGER PRIMARY KEY, name BLOB NOT NULL, address TEXT NOT NULL, own_address TEXT NOT NULL,
      transport INTEGER NOT NULL, state INTEGER NOT NULL, gone INTEGER NOT NULL
    );
    INSERT INTO clients VALUES (-3411602745135666535, X'77733137', '127.0.1.1', '127.0.0.1', 0, 3, 0);
    CREATE TABLE holdings (client INTEGER, file BLOB, PRIMARY KEY (client, file)) WITHOUT ROWID;
    INSERT INTO holdings VALUES
      (-3411602745135666535, X'0100016221A70000000000F503C6D7016221A7001744DEE09C2A5498B5CC19FE');
    CREATE TABLE host (state INTEGER NOT NULL);
    INSERT INTO host VALUES (3))";
  REQUIRE(sqlite::Database::open(path, {1, dump}, sqlite::Database::Durability::relaxed));

  Loop loop{Loop::Time::simulated};
  InlineWorkers workers;
  const auto clients = loop.must(MonitoredClients::open(workers, path));
  CHECK(clients->own_state() == HostState(5));
  const auto* client = clients->find({{.name = "ws17"}, {"127.0.1.1", "127.0.0.1"}});
  REQUIRE(client != nullptr);
  CHECK(client->id == ClientId(0xD0A78D60F570EA99));
  CHECK(clients->unchecked_on(clients->files().at(0)) == std::vector{client->id});
}

// Clients that block, give up and lose answers, as Linux's does.
struct Contest : Fixture {
  Task<> contend(std::string name) {
    for (int round = 0; round < 25; ++round) {
      co_await loop.clock().sleep(1ms * static_cast<int>(home.random() % 500));
      if (!co_await acquire(name)) continue;
      const bool alone = std::exchange(holder, name).empty() && holders() == name + "!";
      co_await loop.clock().sleep(1ms * static_cast<int>(home.random() % 300));
      faults += alone && holders() == name + "!" ? 0 : 1;
      ++acquisitions;
      holder.clear();
      co_await manager(by(name)).serve(Procedure::unlock, by(name));
    }
  }

  Task<bool> acquire(std::string name) {
    const auto request = by(name, home.random() % 4 != 0);
    waiting.insert(name);
    const auto status = (co_await manager(request).serve(Procedure::lock, request)).status;
    if (status == Status::blocked) co_await loop.clock().sleep(1ms * static_cast<int>(home.random() % 2000));
    const bool was_called_back = waiting.erase(name) == 0;
    if (status != Status::blocked) co_return status == Status::granted;
    if (!was_called_back) co_await manager(request).serve(Procedure::cancel, request);
    co_return was_called_back;
  }

  std::set<std::string> waiting;
  std::string holder;
  int acquisitions = 0, faults = 0;
};

TEST_CASE_METHOD(Contest, "clients of two sites never hold one lock together, and leave none behind") {
  const auto seed = GENERATE(range(0, 50));
  CAPTURE(seed);
  home.random.seed(seed);
  home.percent_lost = 3;
  on_grant = [&](const Request& request) { return waiting.erase(request.name) > 0; };
  TaskGroup clients(loop.executor());
  for (const auto* name : {"a", "b", "C", "D"}) clients.spawn(contend(name));
  loop.run(clients.join());
  sleep(1min);
  CHECK(faults == 0);
  CHECK(acquisitions > 10);
  CHECK(holders().empty());
}

}  // namespace
}  // namespace nas::test
