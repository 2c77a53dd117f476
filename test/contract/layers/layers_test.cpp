#include <catch2/catch.hpp>

#include "accesslog/access_log.hpp"
#include "nas_switch/backends/local/local_driver.hpp"
#include "nas_switch/state/lock_layer.hpp"
#include "test/contract/contract.hpp"
#include "test/support/scratch_folder.hpp"
#include "tools/daemon/engine/engine.hpp"

namespace nas::test {
namespace {

// All that lies between a front end and two local backends.
struct Layers {
  Layers() {
    EngineSettings settings{.state_folder = folder.path(), .mappings = {{"/", "a"}}};
    for (const std::string name : {"a", "b"}) {
      std::filesystem::create_directory(folder.path() / name);
      drivers.push_back(make_local_driver({folder.path() / name, folder.path() / (name + "-state")}));
      settings.backends.push_back({name, "site", drivers.back().get()});
    }
    engine = loop.must(Engine::open(loop.clock(), *worker, *worker, settings));
    locks = std::make_unique<WriteLocks>(engine->files(), loop.clock());
    lock_layer = make_lock_layer(engine->files(), *locks);
    log = loop.must(accesslog::AccessLog::open(loop.clock(), *worker, *worker, *lock_layer, {folder.path()}));
  }

  ~Layers() {
    loop.run(log->stop());
    loop.run(engine->stop());
    for (const auto& driver : drivers) loop.run(driver->stop());
  }

  Loop loop;
  ScratchFolder folder;
  std::unique_ptr<Workers> worker = make_thread_pool(1);
  std::vector<std::unique_ptr<Driver>> drivers;
  std::unique_ptr<Engine> engine;
  std::unique_ptr<WriteLocks> locks;
  std::unique_ptr<RoutedFileSystem> lock_layer;
  std::unique_ptr<accesslog::AccessLog> log;
};

TEST_CASE_METHOD(Layers, "a create does not truncate a read-only file, even for its owner") {
  auto& files = log->files();
  const Caller owner{Uid(7), Gid(7)};
  const auto root = loop.must(files.call(owner, op::GetRoot{}));
  loop.must(files.call(Caller::root(), op::SetAttributes{root, {.mode = 0777}}));
  const op::Create create{root, "f", op::Create::How::unchecked, {.mode = 0444, .size = 0_B}};
  const auto file = loop.must(files.call(owner, create)).entry.handle;
  loop.must(files.call(owner, op::Write{file, 0_B, Slice("data")}));
  CHECK(failed_with(loop.run(files.call(owner, create)), Errc::access_denied));
  CHECK(loop.must(files.call(owner, op::GetAttributes{file})).size == 4_B);
}

TEST_CASE_METHOD(Layers, "a truncation that is refused does not make a move send the file again") {
  auto& files = log->files();
  const auto root = loop.must(files.call(Caller::root(), op::GetRoot{}));
  const auto directory = loop.must(files.call(Caller::root(), op::Make{root, "d"})).entry.handle;
  const auto file = loop.must(files.call(Caller::root(), op::Create{directory, "f"})).entry.handle;
  loop.must(files.call(Caller::root(), op::Write{file, 0_B, Slice("data")}));
  const auto id = loop.must(engine->mover().start({"/d", "b"}));
  while (!has_ended(engine->mover().report(id)->state)) {
    REQUIRE(failed_with(loop.run(files.call({Uid(7), Gid(7)}, op::SetAttributes{file, {.size = 0_B}})),
                        Errc::access_denied));
  }
  CHECK(engine->mover().report(id)->bytes_sent == 4_B);
}

TEST_CASE_METHOD(Layers,
                 "the log, the locks and the namespace keep the contract, in a directory that has moved") {
  auto& files = log->files();
  const auto root = loop.must(files.call(Caller::root(), op::GetRoot{}));
  loop.must(
      files.call(Caller::root(), op::Make{.directory = root, .name = "moved", .attributes = {.mode = 0777}}));
  REQUIRE(loop.must(engine->mover().wait(loop.must(engine->mover().start({"/moved", "b"})))).state ==
          MoveState::done);
  check_contract(loop, files, {}, "/moved");
}

}  // namespace
}  // namespace nas::test
