#include "nas_switch/namespace/synthetic_tree.hpp"

#include <fmt/format.h>

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {

SyntheticTree::SyntheticTree(const std::vector<std::string>& mapped_paths, Timestamp now) : made_(now) {
  directories_[handle_of_path("/")].parent = handle_of_path("/");
  for (const auto& mapped : mapped_paths) {
    const auto covers = [&](const std::string& other) { return other != mapped && is_within(mapped, other); };
    if (std::ranges::any_of(mapped_paths, covers)) continue;
    std::string path = "/";
    for (const auto& name : split_path(mapped).value_or(std::vector<std::string>())) {
      const auto parent = handle_of_path(path);
      path = join_path(path, name);
      directories_[parent].children[name] = handle_of_path(path);
      directories_[handle_of_path(path)].parent = parent;
    }
  }
}

Handle SyntheticTree::handle_of_path(std::string_view path) {
  return *Handle::from(fmt::format("{:016x}", hash_bytes(path)));
}

Entry SyntheticTree::entry(const Handle& handle) const {
  const auto links = static_cast<std::uint32_t>(2 + directories_.at(handle).children.size());
  return {handle,
          {.type = FileType::directory,
           .mode = 0555,
           .links = links,
           .size = 4_KiB,
           .atime = made_,
           .mtime = made_,
           .ctime = made_}};
}

template <class Request>
Answer<Request> SyntheticTree::serve(Caller, Request request) {
  auto handle = handle_of_path("/");
  for_each_handle(request, [&](const Handle& given) { handle = given; });
  const auto found = directories_.find(handle);
  if (found == directories_.end()) co_return fail(Errc::stale);
  co_return answer(request, found->second);
}

template <class Request>
Result<typename Request::Reply> SyntheticTree::answer(const Request& request,
                                                      const Directory& directory) const {
  using Reply = typename Request::Reply;
  if constexpr (Changes<Request>) {
    return fail(Errc::read_only);
  } else if constexpr (std::is_same_v<Request, op::GetRoot>) {
    return handle_of_path("/");
  } else if constexpr (std::is_same_v<Request, op::GetAttributes>) {
    return entry(request.file).attributes;
  } else if constexpr (std::is_same_v<Request, op::Lookup>) {
    if (request.name == ".") return Reply{entry(request.directory)};
    if (request.name == "..") return Reply{entry(directory.parent)};
    const auto child = directory.children.find(request.name);
    if (child == directory.children.end()) return fail(Errc::not_found);
    return Reply{entry(child->second)};
  } else if constexpr (std::is_same_v<Request, op::CheckAccess>) {
    return Reply{request.wanted & (may::read | may::lookup), entry(request.file).attributes};
  } else if constexpr (std::is_same_v<Request, op::List>) {
    Reply page{.end = true, .directory = entry(request.directory).attributes};
    std::uint64_t position = 2;
    for (const auto& [name, handle] : directory.children) {
      if (Cookie(++position) > request.after)
        page.items.push_back({name, Cookie(position), {}, entry(handle)});
    }
    return page;
  } else if constexpr (std::is_same_v<Request, op::GetCapabilities>) {
    return Reply{.max_read = limits::max_transfer,
                 .max_write = limits::max_transfer,
                 .max_file_size = Bytes(std::numeric_limits<std::int64_t>::max()),
                 .max_links = std::numeric_limits<std::int16_t>::max(),
                 .max_name_length = limits::max_name_length};
  } else if constexpr (OneOf<Request, op::GetSpace, op::GetAcl, op::GetExtendedAttributes> ||
                       ForShares<Request>) {
    return Reply{};
  } else {
    return fail(std::is_same_v<Request, op::ReadLink> ? Errc::invalid : Errc::is_directory);
  }
}

template class Layer<SyntheticTree>;

}  // namespace nas
