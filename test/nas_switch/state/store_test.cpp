// What reaches the store, and the upgrade of its database.

#include <csignal>

#include <catch2/catch.hpp>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/locks.hpp"
#include "nas_switch/sqlite/database.hpp"
#include "nas_switch/state/change_order.hpp"
#include "nas_switch/state/local_file_state.hpp"
#include "nas_switch/state/sqlite_state_store.hpp"
#include "test/support/inline_workers.hpp"
#include "test/support/loop.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

// Wraps a store, counts the records that are written or deleted, and makes each write take a while.
struct CountingStore final : StateStore {
  CountingStore(Clock& clock, std::unique_ptr<StateStore> wrapped)
      : clock(clock), wrapped(std::move(wrapped)) {}

  bool empty() const override { return wrapped->empty(); }
  Result<StateRecords> read(const Location& file, StateKind kind) override {
    return wrapped->read(file, kind);
  }
  Result<std::vector<FileRecords>> read_file(const Location& file) override {
    return wrapped->read_file(file);
  }
  Result<std::vector<FileRecords>> read_kind(StateKind kind) override { return wrapped->read_kind(kind); }
  Async<> write(std::vector<RecordWrite> writes) override {
    co_await clock.sleep(1ms);
    if (is_full) co_return fail(Errc::no_space);
    written += writes.size();
    co_return co_await wrapped->write(std::move(writes));
  }

  Clock& clock;
  std::unique_ptr<StateStore> wrapped;
  std::size_t written = 0;
  bool is_full = false;
};

struct StoreFixture {
  void open() {
    state.reset();
    auto counting =
        std::make_unique<CountingStore>(loop.clock(), loop.must(open_sqlite_state_store(workers, path)));
    store = counting.get();
    state = loop.must(LocalFileState::open(loop.clock(), std::move(counting)));
  }

  std::size_t records_written_by(StateChange change) {
    store->written = 0;
    loop.must(state->change(file, std::move(change)));
    return store->written;
  }

  static ByteLock lock_at(std::uint64_t offset, std::uint64_t length, std::uint64_t client = 1) {
    return {{ClientId(client), 7, "owner", "host"}, LockRange::of(Bytes(offset), Bytes(length)), true};
  }
  static LockChange taking(const ByteLock& lock) { return {.operation = lock_op::Take{{lock}}}; }
  static LockChange unlocking(const ByteLock& lock) {
    return {.operation = lock_op::Unlock{lock.owner, lock.range}};
  }
  LockTable table() { return LockTable::decode(state->read(file, StateKind::byte_locks).value()).value(); }

  WriteLock shared_lock(const std::string& token) const {
    return {.token = token, .exclusive = false, .expires = loop.clock().now() + 1h};
  }

  Loop loop{Loop::Time::simulated};
  InlineWorkers workers;
  ScratchFolder folder{"/dev/shm"};
  std::filesystem::path path = folder.path() / "notes.db";
  Location file{BackendId(1), *Handle::from("file")};
  CountingStore* store = nullptr;
  std::unique_ptr<LocalFileState> state;
};

TEST_CASE_METHOD(StoreFixture, "among 1,000 locks on a file, a change writes only the records that differ") {
  open();
  lock_op::Take many;
  for (std::uint64_t at = 0; at < 1000; ++at) many.locks.push_back(lock_at(at * 10, 5));
  REQUIRE(records_written_by(LockChange{.operation = many}) == 1000);

  CHECK(records_written_by(taking(lock_at(5007, 1, 2))) == 1);
  CHECK(records_written_by(unlocking(lock_at(5007, 1, 2))) == 1);
  CHECK(records_written_by(taking(lock_at(5000, 1, 2))) == 0);  // It conflicts.
  CHECK(records_written_by(taking(lock_at(5000, 5))) == 0);     // It is held already.
  CHECK(records_written_by(unlocking(lock_at(5002, 1))) == 2);  // It splits a lock.
  CHECK(records_written_by(taking(lock_at(5002, 1))) == 2);     // It joins the halves.
  const ShareReservation reservation{lock_at(0, 0).owner, ShareReservation::read};
  CHECK(records_written_by(LockChange{.operation = lock_op::Share{reservation}}) == 1);

  open();
  CHECK(table().locks() == many.locks);
  CHECK(table().shares() == std::vector{reservation});
}

TEST_CASE_METHOD(StoreFixture, "only a change that tries to write is announced") {
  open();
  const auto is_announced = [&](StateChange change) {
    bool announced = false;
    (void)loop.run(state->change(file, std::move(change), [&] { announced = true; }));
    return announced;
  };
  CHECK(is_announced(taking(lock_at(0, 5))));
  CHECK_FALSE(is_announced(taking(lock_at(0, 5, 2))));
  CHECK_FALSE(is_announced(unlocking(lock_at(10, 5))));
  store->is_full = true;
  CHECK(is_announced(taking(lock_at(10, 5))));
}

TEST_CASE_METHOD(StoreFixture, "the answer to a lock that conflicts does not list its owner's other locks") {
  open();
  loop.must(state->change(file, LockChange{.operation = lock_op::Take{{lock_at(0, 1), lock_at(5, 1, 2)}}}));
  const auto outcome =
      loop.must(state->change(file, LockChange{.operation = lock_op::Test{{lock_at(0, 10)}}}));
  CHECK(outcome.answers.at(0).conflict == lock_at(5, 1, 2));
  CHECK(outcome.answers.at(0).held.empty());
}

TEST_CASE_METHOD(StoreFixture, "a write lock or a property among many is one record") {
  open();
  state_op::AddWriteLocks locks;
  state_op::ChangeProperties properties;
  for (int at = 0; at < 200; ++at) {
    locks.locks.push_back(shared_lock(std::to_string(at)));
    properties.changes.push_back({{"urn:x", std::to_string(at)}, "value"});
  }
  REQUIRE(records_written_by(locks) == 200);
  REQUIRE(records_written_by(properties) == 200);

  CHECK(records_written_by(state_op::AcquireWriteLock{shared_lock("new")}) == 1);
  CHECK(records_written_by(state_op::RefreshWriteLock{"7", loop.clock().now() + 2h}) == 1);
  CHECK(records_written_by(state_op::RemoveWriteLocks{{"new"}}) == 1);
  properties.changes = {PropertyChange{{"urn:x", "7"}, "other"}};
  CHECK(records_written_by(properties) == 1);
}

Async<> count_grant(Async<LockOutcome> taking, int* granted) {
  CO_TRY(const auto outcome, co_await std::move(taking));
  *granted += outcome.answers.at(0).conflict ? 0 : 1;
  co_return Result<>();
}

TEST_CASE_METHOD(StoreFixture, "of conflicting locks that arrive during one write, only one is granted") {
  open();
  int granted = 0;
  loop.must(for_each_index(5, 5, [&](std::size_t at) {
    return count_grant(state->change(file, taking(lock_at(0, 0, at + 1))), &granted);
  }));
  CHECK(granted == 1);
  CHECK(table().locks().size() == 1);
}

TEST_CASE_METHOD(StoreFixture, "a change that cannot be stored has no effect") {
  open();
  store->is_full = true;
  CHECK(failed_with(loop.run(state->change(file, state_op::AcquireWriteLock{shared_lock("t")})),
                    Errc::no_space));
  CHECK(state->admits(Caller::root(), file));
  CHECK(failed_with(loop.run(state->change(file, taking(lock_at(0, 0)))), Errc::no_space));
  CHECK(table().locks().empty());
}

TEST_CASE_METHOD(StoreFixture, "a file with too many locks takes no more, but can still lose some") {
  open();
  lock_op::Take many{.were_blocked = true};
  while (Bytes(many.locks.size() * 1000) < limits::max_byte_locks_size) {
    many.locks.push_back(lock_at(many.locks.size() * 10, 5));
    many.locks.back().owner.host = std::string(1000, 'h');
  }
  records_written_by(LockChange{.operation = many});
  CHECK(failed_with(loop.run(state->change(file, taking(lock_at(7, 1)))), Errc::file_too_big));
  CHECK(records_written_by(unlocking(lock_at(0, 5))) == 1);
}

TEST_CASE("a change that arrives after a later one of its sender to the same file is refused") {
  ChangeOrder sender, other_sender, home;
  const auto others = other_sender.next_stamp();
  const auto delayed = sender.next_stamp(), later = sender.next_stamp();
  CHECK(home.accept(FileId(1), later));
  CHECK(!home.accept(FileId(1), delayed));
  CHECK(home.accept(FileId(2), delayed));
  CHECK(home.accept(FileId(1), others));
}

// A dump of what a release of format 1 stored for /d/f: two properties, two shared WebDAV locks, two
// byte-range locks and a share reservation; and the mark on /d.
constexpr std::string_view format_1_dump =
    "CREATE TABLE notes(file BLOB, kind INTEGER, text BLOB NOT NULL, PRIMARY KEY (file, kind)) WITHOUT ROWID;"
    "INSERT INTO notes VALUES(X'00015221A70000000000F503C6D7015221A700BDC8FC9E',4,X'0000000118F2EE89AD08F"
    "D89');"
    "INSERT INTO notes VALUES(X'00016221A70000000000F503C6D7016221A7001744DEE0',1,X'000000010000000575726"
    "E3A7800000000000006636F6C6F75720000000000283C6E3A636F6C6F757220786D6C6E733A6E3D2275726E3A78223E72656"
    "43C2F6E3A636F6C6F75723E0000000575726E3A780000000000000473697A65000000223C6E3A73697A6520786D6C6E733A6"
    "E3D2275726E3A78223E393C2F6E3A73697A653E0000');"
    "INSERT INTO notes VALUES(X'00016221A70000000000F503C6D7016221A7001744DEE0',2,X'00000001000000346F706"
    "17175656C6F636B746F6B656E3A62646539306639342D633266352D343233642D626634372D3466323663613839323062390"
    "00000200100016221A70000000000F503C6D7016221A7001744DEE09C2A5498B5CC19FE000000042F642F660000000000000"
    "00000000000000000253C6E3A6F776E657220786D6C6E733A6E3D224441563A223E616E6E3C2F6E3A6F776E65723E0000001"
    "8F2EB437C505D89000000346F70617175656C6F636B746F6B656E3A35663039656261352D363666312D346235372D3862346"
    "22D333236366165383366363566000000200100016221A70000000000F503C6D7016221A7001744DEE09C2A5498B5CC19FE0"
    "00000042F642F66000000000000000000000000000000253C6E3A6F776E657220786D6C6E733A6E3D224441563A223E626F6"
    "23C2F6E3A6F776E65723E00000018F2EB437C6EE02A');"
    "INSERT INTO notes VALUES(X'00016221A70000000000F503C6D7016221A7001744DEE0',3,X'0000000100000001D0A78"
    "D60F570EA9900000003000000036F6833000000000477733137000000093132372E302E312E3100000000000005746F6B796"
    "F000000000000000000000A000000000000000E0000000100000001D0A78D60F570EA9900000004000000036F68340000000"
    "00477733137000000093132372E302E312E3100000000000005746F6B796F0000000000000000000064FFFFFFFFFFFFFFFF0"
    "00000000000000000000001D0A78D60F570EA990000000000000003646F73000000000477733137000000093132372E302E3"
    "12E3100000000000005746F6B796F000000000000010000000200000000');";

struct UpgradeFixture : StoreFixture {
  UpgradeFixture() {
    file = Location::unpack(*from_hex("00016221a70000000000f503c6d7016221a7001744dee0"));
    REQUIRE(open_as_format_1());
  }

  Result<sqlite::Database> open_as_format_1() const {
    return sqlite::Database::open(path, {1, format_1_dump}, sqlite::Database::Durability::every_commit);
  }

  void check_contents() {
    const auto upgraded = loop.must(open_sqlite_state_store(workers, path));
    const Properties properties{{{"urn:x", "colour"}, R"(<n:colour xmlns:n="urn:x">red</n:colour>)"},
                                {{"urn:x", "size"}, R"(<n:size xmlns:n="urn:x">9</n:size>)"}};
    CHECK(decode_properties(upgraded->read(file, StateKind::properties).value()).value() == properties);

    const Timestamp expires{Duration(0x18F2EB437C505D89)};
    const auto write_locks = decode_write_locks(upgraded->read(file, StateKind::write_locks).value(), {});
    REQUIRE(write_locks.size() == 2);
    const auto& lock = write_locks[1];
    CHECK(write_locks[0].token == "opaquelocktoken:5f09eba5-66f1-4b57-8b4b-3266ae83f65f");
    CHECK(lock.token == "opaquelocktoken:bde90f94-c2f5-423d-bf47-4f26ca8920b9");
    CHECK(to_hex(lock.root.view()) == "0100016221a70000000000f503c6d7016221a7001744dee09c2a5498b5cc19fe");
    CHECK(std::tuple(lock.path, lock.exclusive, lock.deep, lock.holder) ==
          std::tuple("/d/f", false, false, ""));
    CHECK(lock.owner_description == R"(<n:owner xmlns:n="DAV:">ann</n:owner>)");
    CHECK(lock.expires == expires);
    CHECK(decode_locks_below(upgraded->read_kind(StateKind::locks_below).value().at(0).records) ==
          expires + limits::lock_mark_slack);

    const ClientId client{0xD0A78D60F570EA99};
    const auto locks = LockTable::decode(upgraded->read(file, StateKind::byte_locks).value()).value();
    CHECK(locks.locks() == std::vector<ByteLock>{{{client, 3, "oh3"}, {10_B, 14_B}, true},
                                                 {{client, 4, "oh4"}, {100_B, Bytes::max()}, false}});
    CHECK(locks.shares() ==
          std::vector{ShareReservation{{client, 0, "dos"}, ShareReservation::read, ShareReservation::write}});
    const auto& shown = locks.locks().at(0).owner;
    CHECK(std::tuple(shown.host, shown.address, shown.site) == std::tuple("ws17", "127.0.1.1", "tokyo"));
  }
};

TEST_CASE_METHOD(UpgradeFixture,
                 "format 1 is upgraded whole, and a program that reads format 1 then refuses it") {
  check_contents();
  CHECK(failed_with(open_as_format_1(), Errc::not_supported));
  check_contents();
}

TEST_CASE_METHOD(UpgradeFixture, "a damaged value of format 1 is kept, and fails only its own file") {
  open_as_format_1()->run(
      "INSERT INTO notes SELECT x'000101', kind, substr(text, 1, 30) FROM notes WHERE kind < 4");
  check_contents();
  open();
  file = Location::unpack(*from_hex("000101"));
  CHECK(failed_with(loop.run(state->change(file, taking(lock_at(0, 0)))), Errc::not_supported));
  CHECK(!decode_properties(state->read(file, StateKind::properties).value()));
  CHECK(state->read(file, StateKind::byte_locks).value().at(0).value.size() == 30);
  CHECK(state->admits(Caller::root(), file));
}

// A limit on the size of files stops a child process in the middle of writing the upgrade.
TEST_CASE_METHOD(UpgradeFixture, "an upgrade that is killed, or cannot write, leaves format 1 as it was") {
  const bool is_killed = GENERATE(false, true);
  const auto count_values = [&] {
    auto database = open_as_format_1().value();
    auto rows = database.query("SELECT count(*) FROM notes");
    return rows.next() ? rows.get<int>(0) : 0;
  };
  open_as_format_1()->run(
      "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) "
      "INSERT INTO notes SELECT CAST('copy' || i AS BLOB), kind, text FROM n, notes WHERE kind = 3");

  const pid_t child = fork();
  REQUIRE(child >= 0);
  if (child == 0) {
    const rlimit limit{100'000, 100'000};
    setrlimit(RLIMIT_FSIZE, &limit);
    std::signal(SIGXFSZ, is_killed ? +[](int) { std::raise(SIGKILL); } : SIG_IGN);
    const auto opened = loop.run(open_sqlite_state_store(workers, path));
    _exit(!opened && opened.error().message().find("cannot be upgraded") != std::string::npos ? 0 : 1);
  }
  int status = 0;
  REQUIRE(waitpid(child, &status, 0) == child);
  CHECK((is_killed ? WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL : status == 0));

  CHECK(count_values() == 1004);
  check_contents();
  open();
  CHECK(store->read_kind(StateKind::byte_locks).value().size() == 1001);
}

}  // namespace
}  // namespace nas::test
