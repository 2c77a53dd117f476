#include "nas_switch/backends/share/share_view.hpp"

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/workers.hpp"

namespace nas::share {
namespace {

class ShareView final : public Layer<ShareView, Driver> {
 public:
  explicit ShareView(std::unique_ptr<Server> server) : server_(std::move(server)) {}

  std::optional<std::string> last_error() const override { return std::nullopt; }
  Task<> stop() override { co_return; }

  template <class Request>
  Answer<Request> serve(Caller, Request request) {
    if constexpr (requires { answer(request); }) {
      co_return co_await thread_->run([&] { return answer(request); });
    } else {
      co_return fail(Errc::not_supported);
    }
  }

 private:
  Entry entry_of(const std::string& path, const auto& seen) {
    const auto handle = *Handle::from(std::to_string(hash_bytes(path)));
    paths_[handle] = path;
    return {handle,
            {.type = seen.is_directory ? FileType::directory : FileType::regular,
             .size = seen.size,
             .file_id = FileId{seen.inode},
             .mtime = seen.mtime}};
  }

  Result<Entry> stat(const std::string& path) {
    TRY(const auto seen, server_->stat(path));
    return entry_of(path, seen);
  }

  std::string path_of(const Handle& directory, const std::string& name) const {
    return paths_.at(directory) + "/" + name;
  }

  Result<Handle> answer(const op::GetRoot&) {
    return stat("").map([](const Entry& root) { return root.handle; });
  }

  Result<Attributes> answer(const op::GetAttributes& request) {
    return stat(paths_.at(request.file)).map([](const Entry& file) { return file.attributes; });
  }

  Result<op::Lookup::Reply> answer(const op::Lookup& request) {
    TRY(const auto entry, stat(path_of(request.directory, request.name)));
    return op::Lookup::Reply{entry};
  }

  Result<op::List::Reply> answer(const op::List& request) {
    TRY(const auto listing, server_->list(paths_.at(request.directory)));
    op::List::Reply page{.end = true};
    for (const auto& seen : listing)
      page.items.push_back(
          {.name = seen.name, .entry = entry_of(path_of(request.directory, seen.name), seen)});
    return page;
  }

  Result<Created> answer(const op::Create& request) {
    const auto path = path_of(request.directory, request.name);
    ENSURE(server_->make_file(path));
    return Created{stat(path).value_or(Entry())};
  }

  Result<op::Flush::Reply> answer(const op::Flush&) { return {}; }

  Result<WccData> answer(const op::Remove& request) {
    ENSURE(server_->remove_file(path_of(request.directory, request.name)));
    return WccData();
  }

  std::unique_ptr<Server> server_;
  std::unordered_map<Handle, std::string> paths_;
  std::unique_ptr<Workers> thread_ = make_thread_pool(1);
};

}  // namespace

std::unique_ptr<Driver> make_share_view(std::unique_ptr<Server> server) {
  return std::make_unique<ShareView>(std::move(server));
}

}  // namespace nas::share
