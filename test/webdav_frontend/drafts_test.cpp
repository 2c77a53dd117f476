#include "webdav_frontend/drafts.hpp"

#include "nas_switch/base/task_group.hpp"
#include "test/memory/switch_fixture.hpp"
#include "test/support/inline_workers.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::webdav {
namespace {

TEST_CASE_METHOD(test::SwitchFixture, "the sweep removes an abandoned draft, but not one that is kept") {
  start();
  const auto directory = tree.make_directory("/d");
  const test::ScratchFolder state;
  test::InlineWorkers worker;
  const auto open = [&] {
    return loop.must(Drafts::open(real, worker, loop.clock(), state.path() / "uploads.db"));
  };
  auto drafts = open();
  const auto create = [&] {
    return loop.must(drafts->create(Caller::root(), directory, FileType::directory, 0700));
  };
  create();
  auto kept = create();
  const auto kept_name = kept->name;
  loop.must(drafts->keep(std::move(kept)));
  if (const bool restarts = GENERATE(false, true); restarts) drafts = open();

  TaskGroup sweeping(loop.executor());
  sweeping.spawn(drafts->sweep());
  sleep(std::chrono::seconds(1));
  drafts->stop();
  loop.run(sweeping.join());
  CHECK(a.names("/d") == std::set{kept_name});
}

}  // namespace
}  // namespace nas::webdav
