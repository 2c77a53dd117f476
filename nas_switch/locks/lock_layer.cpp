#include "nas_switch/locks/lock_layer.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/request_traits.hpp"

namespace nas {
namespace {

// The change itself has been made, and must not be reported as failed.
void warn_if_failed(const Result<>& result) {
  if (!result) spdlog::warn("cannot record what a write lock covers: {}", result.error().message());
}

class LockLayer final : public Layer<LockLayer, RoutedFileSystem> {
 public:
  LockLayer(RoutedFileSystem& below, WriteLocks& locks) : below_(below), locks_(locks) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    if constexpr (Changes<Request>) {
      if (locks_.any()) return guard(std::move(caller), std::move(request));
    }
    return below_.call(std::move(caller), std::move(request));
  }

  std::optional<FileId> file_id_of(const Handle& handle) override { return below_.file_id_of(handle); }
  std::string_view backend_of(const Handle& handle) override { return below_.backend_of(handle); }
  Notes& notes() override { return below_.notes(); }
  Async<Place> locate(std::string path) override { return below_.locate(std::move(path)); }
  Async<std::vector<PlacedDirectory>> junctions() override { return below_.junctions(); }

 private:
  template <class Request>
  Answer<Request> guard(Caller caller, Request request) {
    bool admitted = true;
    for_each_handle(request, [&](const Handle& file) { admitted = admitted && locks_.admits(caller, file); });
    if (!admitted) co_return fail(Errc::locked);
    co_return co_await change(std::move(caller), std::move(request));
  }

  template <class Request>
  Answer<Request> change(Caller caller, Request request) {
    return below_.call(std::move(caller), std::move(request));
  }

  template <OneOf<op::Create, op::Make> Request>
  Answer<Request> change(Caller caller, Request request) {
    if constexpr (std::same_as<Request, op::Create>) {
      // Such a create may cut short a file that is already there.
      if (request.how == op::Create::How::unchecked && request.attributes.size) {
        CO_ENSURE(co_await admitted_entry(caller, request.directory, request.name));
      }
    }
    CO_TRY(auto created, co_await below_.call(caller, request));
    for (const auto& token : deep_tokens(request.directory)) {
      warn_if_failed(co_await locks_.cover(token, {created.entry.handle}));
    }
    co_return created;
  }

  template <OneOf<op::Remove, op::RemoveDirectory> Request>
  Answer<Request> change(Caller caller, Request request) {
    CO_TRY(const auto removed, co_await admitted_entry(caller, request.directory, request.name));
    CO_TRY(auto reply, co_await below_.call(caller, request));
    if (!removed) co_return reply;
    for (const auto& lock : locks_.covering(removed->handle)) {
      warn_if_failed(co_await (lock.root == removed->handle ? locks_.release(lock.token)
                                                            : locks_.uncover(lock.token, {removed->handle})));
    }
    co_return reply;
  }

  Answer<op::Rename> change(Caller caller, op::Rename request) {
    CO_TRY(const auto replaced, co_await admitted_entry(caller, request.to_directory, request.to_name));
    const auto inherited = replaced ? locks_.covering(replaced->handle) : std::vector<WriteLock>();
    const auto left = deep_tokens(request.directory);
    auto entered = deep_tokens(request.to_directory);
    for (const auto& lock : inherited) entered.insert(lock.token);
    if (left.empty() && entered.empty()) co_return co_await below_.call(caller, request);

    CO_TRY(const auto renamed, co_await below_.call(caller, op::Lookup{request.directory, request.name}));
    CO_TRY(const auto tree, co_await files_of_tree(below_, renamed.entry));
    const auto& file = renamed.entry.handle;

    // Covered beforehand, so that neither a rival nor a crash finds the new name unlocked.
    for (const auto& lock : locks_.covering(file)) entered.erase(lock.token);
    for (const auto& token : entered) CO_ENSURE(co_await locks_.cover(token, reach(token, tree)));
    auto reply = co_await below_.call(caller, request);
    if (failed_with(reply, Errc::unavailable) || (replaced && replaced->handle == file)) co_return reply;

    const auto kept = reply ? deep_tokens(request.to_directory) : left;
    for (const auto& token : reply ? left : entered) {
      if (!kept.contains(token)) warn_if_failed(co_await locks_.uncover(token, tree));
    }
    for (const auto& lock : reply ? inherited : std::vector<WriteLock>()) {
      if (lock.root == replaced->handle) warn_if_failed(co_await locks_.change_root(lock.token, file));
      warn_if_failed(co_await locks_.uncover(lock.token, {replaced->handle}));
    }
    co_return reply;
  }

  // What has the name now, if anything.
  Async<std::optional<Entry>> admitted_entry(Caller caller, Handle directory, std::string name) {
    CO_TRY(auto entry, co_await look_up(below_, caller, directory, std::move(name)));
    if (entry && !locks_.admits(caller, entry->handle)) co_return fail(Errc::locked);
    co_return entry;
  }

  std::set<std::string> deep_tokens(const Handle& directory) const {
    std::set<std::string> tokens;
    for (const auto& lock : locks_.covering(directory)) {
      if (lock.deep) tokens.insert(lock.token);
    }
    return tokens;
  }

  std::vector<Handle> reach(const std::string& token, const std::vector<Handle>& tree) const {
    const auto lock = locks_.find(token);
    return lock && lock->deep ? tree : std::vector{tree.front()};
  }

  RoutedFileSystem& below_;
  WriteLocks& locks_;
};

}  // namespace

std::unique_ptr<RoutedFileSystem> make_lock_layer(RoutedFileSystem& below, WriteLocks& locks) {
  return std::make_unique<LockLayer>(below, locks);
}

}  // namespace nas
