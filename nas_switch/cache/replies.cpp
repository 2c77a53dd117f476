#include "nas_switch/cache/replies.hpp"

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/home/backend_server.hpp"

namespace nas {
namespace {

template <class Request>
concept Kept = OneOf<Request, op::GetAttributes, op::Lookup, op::CheckAccess, op::ReadLink, op::Read,
                     op::List, op::GetAcl>;

template <Kept Request>
Replies::Key key_for(BackendId backend, const Caller& caller, const Request& request) {
  peer::Encoder key;
  key.put(backend).put(static_cast<std::uint8_t>(AllRequests::index_of<Request>()));
  if constexpr (!std::is_same_v<Request, op::GetAttributes>)
    key.put(caller.uid).put(caller.gid).put(caller.groups);
  if constexpr (std::is_same_v<Request, op::Read>) {
    key.put(request.file);
  } else {
    key.put(request);
  }
  return Replies::Key(key.finish().head());
}

// The heap memory that a reply holds.
template <class Reply>
std::size_t extra_size(const Reply& reply) {
  std::size_t size = 0;
  if constexpr (requires { reply.target; }) size = reply.target.size();
  if constexpr (requires { reply.acl; })
    size = (reply.acl.access.size() + reply.acl.inherited.size()) * sizeof(AclEntry);
  if constexpr (requires { reply.items; }) {
    for (const auto& item : reply.items) size += sizeof item + sizeof(FileId) + item.name.size();
  }
  return size;
}

}  // namespace

std::optional<Replies::Key> Replies::key_of(BackendId backend, const Caller& caller,
                                            const AnyRequest& request) {
  const auto key = [&]<class Request>(const Request& typed) -> std::optional<Key> {
    if constexpr (Kept<Request>) return key_for(backend, caller, typed);
    return std::nullopt;
  };
  return std::visit(key, request);
}

const Result<AnyReply>* Replies::find(const Key& key) {
  const auto* found = remembered_.find(key);
  if (found == nullptr) return nullptr;
  const auto holds = [&](FileId file) { return link_.holds(found->stamp, file); };
  return std::ranges::all_of(found->files, holds) ? &found->reply : nullptr;
}

void Replies::keep(BackendId backend, const Caller& caller, const AnyRequest& request,
                   HomeLink::Fetched fetched) {
  const auto keep_typed = [&]<class Request>(const Request& typed) {
    if constexpr (Kept<Request>)
      keep(backend, caller, typed, reply_to<Request>(std::move(fetched.reply)), *fetched.stamp);
  };
  if (fetched.stamp) std::visit(keep_typed, request);
}

template <class Request>
void Replies::keep(BackendId backend, const Caller& caller, const Request& request,
                   Result<typename Request::Reply> reply, const HomeLink::Stamp& stamp) {
  constexpr std::size_t allocations = 128;
  auto key = key_for(backend, caller, request);
  Remembered remembered{.stamp = stamp, .weight = sizeof(Remembered) + key.size() + allocations};
  for_each_handle(request,
                  [&](const Handle& file) { remembered.files.push_back(identity_of(file).file_id()); });
  if (reply) {
    if constexpr (std::is_same_v<Request, op::Read>) reply->data = {};
    if constexpr (std::is_same_v<Request, op::List>) {
      for (const auto& item : reply->items) {
        if (item.entry)
          keep(backend, caller, op::Lookup{request.directory, item.name}, {{*item.entry, reply->directory}},
               stamp);
      }
    }
    if constexpr (std::is_same_v<Request, op::Lookup>) {
      // A junction's entry has the attributes of its stub.
      if (catalog_.junction_of(identity_of(reply->entry.handle)) == nullptr)
        keep(backend, caller, op::GetAttributes{reply->entry.handle}, reply->entry.attributes, stamp);
    }
    for_each_entry(*reply, [&](const Entry& entry) { remembered.files.push_back(entry.attributes.file_id); });
    remembered.weight += extra_size(*reply);
  }
  remembered.reply = std::move(reply).map(any_reply<Request>);
  remembered_.put(key, std::move(remembered));
}

}  // namespace nas
