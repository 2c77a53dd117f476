#include "nas_switch/state/lock_layer.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/locks.hpp"

namespace nas {
namespace {

using Locks = WriteLocks::Locks;

// For steps that follow the client's change, which has been made and must not be reported as failed.
void warn_if_failed(const Result<>& result) {
  if (!result) spdlog::warn("cannot record what a write lock covers: {}", result.error().message());
}

Locks with_depth(Locks locks, bool deep) {
  std::erase_if(locks, [&](const WriteLock& lock) { return lock.deep != deep; });
  return locks;
}

Locks without(Locks locks, const Locks& others) {
  std::erase_if(locks, [&](const WriteLock& lock) {
    return std::ranges::count(others, lock.token, &WriteLock::token) > 0;
  });
  return locks;
}

class LockLayer final : public Layer<LockLayer, RoutedFileSystem> {
 public:
  LockLayer(RoutedFileSystem& below, WriteLocks& locks) : below_(below), locks_(locks) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    if constexpr (ChangesName<Request>) {
      if (caller.lock_tokens && !caller.lock_tokens->empty())
        return change(std::move(caller), std::move(request));
    }
    return below_.call(std::move(caller), std::move(request));
  }

  std::optional<FileId> file_id_of(const Handle& handle) override { return below_.file_id_of(handle); }
  std::string_view backend_of(const Handle& handle) override { return below_.backend_of(handle); }
  FileState& file_state() override { return below_.file_state(); }
  Async<Place> locate(std::string path) override { return below_.locate(std::move(path)); }
  Async<std::vector<PlacedDirectory>> junctions() override { return below_.junctions(); }

 private:
  // Only WebDAV clients hold write locks, and WebDAV cannot make hard links.
  Answer<op::Link> change(Caller caller, op::Link request) {
    return below_.call(std::move(caller), std::move(request));
  }

  template <OneOf<op::Create, op::Make> Request>
  Answer<Request> change(Caller caller, Request request) {
    CO_TRY(auto created, co_await below_.call(caller, request));
    warn_if_failed(co_await inherit(request.directory, created.entry.handle));
    co_return created;
  }

  Async<> inherit(Handle directory, Handle file) {
    CO_TRY(auto locks, co_await locks_.covering(directory));
    co_return co_await locks_.cover(with_depth(std::move(locks), true), {file});
  }

  template <OneOf<op::Remove, op::RemoveDirectory> Request>
  Answer<Request> change(Caller caller, Request request) {
    CO_TRY(const auto removed, co_await below_.call(caller, op::Lookup{request.directory, request.name}));
    CO_TRY(auto locks, co_await locks_.covering(removed.entry.handle));
    CO_TRY(auto reply, co_await below_.call(caller, request));
    warn_if_failed(co_await locks_.uncover(std::move(locks), {removed.entry.handle}));
    co_return reply;
  }

  Answer<op::Rename> change(Caller caller, op::Rename request) {
    CO_TRY(const auto renamed, co_await below_.call(caller, op::Lookup{request.directory, request.name}));
    CO_TRY(const auto replaced, co_await look_up(below_, caller, request.to_directory, request.to_name));
    const auto& file = renamed.entry.handle;
    if (replaced && replaced->handle == file) co_return co_await below_.call(caller, request);

    std::vector files{file, request.directory, request.to_directory};
    if (replaced) files.push_back(replaced->handle);
    CO_TRY(auto found, co_await locks_.covering_each(std::move(files)));
    found.resize(4);
    const auto &own = found[0], &of_source = found[1], &of_target = found[2], &of_replaced = found[3];
    // The home would refuse the rename too, but only after the locks below had been extended to the file.
    if (!admits(caller, of_source) || !admits(caller, of_target) || !admits(caller, of_replaced)) {
      co_return fail(Errc::locked);
    }
    auto gained = with_depth(of_target, true);
    const auto lost = without(with_depth(of_source, true), gained);
    for (auto lock : without(of_replaced, gained)) {
      if (lock.root == replaced->handle) lock.root = file;
      gained.push_back(std::move(lock));
    }
    gained = without(std::move(gained), own);

    std::vector tree{file};
    if (!lost.empty() || !with_depth(gained, true).empty()) {
      CO_TRY(tree, co_await files_of_tree(below_, renamed.entry, limits::max_files_per_lock));
    }
    // The locks are extended before the rename, so that the new name is never unlocked, even after a crash.
    auto covered = co_await locks_.cover(with_depth(gained, true), tree);
    if (covered) covered = co_await locks_.cover(with_depth(gained, false), {file});
    auto reply = covered ? co_await below_.call(caller, request) : fail(covered.error());
    if (failed_with(reply, Errc::unavailable)) co_return reply;

    warn_if_failed(co_await locks_.uncover(reply ? lost : gained, tree));
    if (reply && replaced) warn_if_failed(co_await locks_.uncover(of_replaced, {replaced->handle}));
    co_return reply;
  }

  RoutedFileSystem& below_;
  WriteLocks& locks_;
};

}  // namespace

std::unique_ptr<RoutedFileSystem> make_lock_layer(RoutedFileSystem& below, WriteLocks& locks) {
  return std::make_unique<LockLayer>(below, locks);
}

}  // namespace nas
