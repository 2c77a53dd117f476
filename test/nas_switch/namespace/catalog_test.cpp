#include "nas_switch/catalog/catalog.hpp"

#include <catch2/catch.hpp>

#include "test/support/loop.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {
namespace {

// Loses the answer to its first write, which it has made or not, and then does not answer for a while.
class DoubtfulStore final : public CatalogStore {
 public:
  explicit DoubtfulStore(bool makes_first_write) : makes_first_write_(makes_first_write) {}

  Async<Contents> load() override { co_return contents_; }

  Async<> compare_and_swap(Revision expected, Writes writes) override {
    const bool answers = ++calls_ > 3;
    if (!answers && (calls_ > 1 || !makes_first_write_)) co_return fail(Errc::unavailable);
    if (expected != contents_.revision) co_return fail(Errc::guard_failed);
    contents_.revision = Revision(raw(expected) + 1);
    for (const auto& [key, value] : writes) contents_.values[key] = *value;
    co_return answers ? Result<>() : fail(Errc::io);
  }

 private:
  bool makes_first_write_;
  int calls_ = 0;
  Contents contents_;
};

TEST_CASE("a commit whose outcome is unknown waits until it is known") {
  const bool made = GENERATE(true, false);
  Loop loop(Loop::Time::simulated);
  StopFlag stopping(loop.clock());
  Catalog catalog(std::make_unique<DoubtfulStore>(made), stopping);
  CHECK(loop.run(catalog.commit(Catalog::Transaction().put(Junction{}))).has_value() == made);
  CHECK(catalog.junctions().size() == (made ? 1 : 0));
  CHECK(loop.run(catalog.commit(Catalog::Transaction().put(Mapping{}))));
}

TEST_CASE("records come back from the file as they went in, and a second writer is noticed") {
  Loop loop;
  const ScratchFolder folder;
  const auto writer = make_thread_pool(1);
  StopFlag stopping(loop.clock());
  const auto store = [&] { return loop.must(open_sqlite_store(*writer, folder.path() / "catalog.db")); };
  const MoveRecord move{.report = {.id = MoveId(3),
                                   .path = "/\xff\"\n",
                                   .bytes = Bytes::max(),
                                   .started = Timestamp(Duration(-5))},
                        .left_behind = {{{BackendId(2), *Handle::from("\x01\xfe")}}}};
  Catalog first(store(), stopping);
  loop.must(first.commit(Catalog::Transaction().put(move)));

  Catalog second(store(), stopping);
  loop.must(second.load());
  const auto& loaded = *second.move(MoveId(3));
  CHECK(loaded.report.path == move.report.path);
  CHECK(loaded.report.bytes == move.report.bytes);
  CHECK(loaded.report.started == move.report.started);
  CHECK((loaded.left_behind == move.left_behind));
  loop.must(second.commit(Catalog::Transaction().erase(move)));
  CHECK(failed_with(loop.run(first.commit(Catalog::Transaction().put(move))), Errc::guard_failed));
}

}  // namespace
}  // namespace nas::test
