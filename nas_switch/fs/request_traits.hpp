#pragma once

#include <concepts>

#include "nas_switch/fs/requests.hpp"

// For layers that treat many requests alike.

namespace nas {

template <class T, class... Choices>
concept OneOf = (std::same_as<T, Choices> || ...);

template <class Request>
concept ChangesFile = OneOf<Request, op::SetAttributes, op::Write, op::SetAcl, op::SetExtendedAttributes>;

template <class Request>
concept ChangesName =
    OneOf<Request, op::Create, op::Make, op::Remove, op::RemoveDirectory, op::Rename, op::Link>;

template <class Request>
concept Changes = ChangesFile<Request> || ChangesName<Request>;

// The requests that can carry a RequestId. Run a second time, they would fail because of their first run. Of
// SetAttributes that is true only with `only_if_ctime`.
template <class Request>
concept RunsOnce = ChangesName<Request> || std::same_as<Request, op::SetAttributes>;

// A backend that neither spools nor has inexact listings answers these with an empty reply.
template <class Request>
concept ForShares = OneOf<Request, op::Flush, op::ExamineListing>;

// Calls visit(handle) for each handle in a request.
template <class Request, class Visit>
void for_each_handle(Request& request, Visit visit) {
  if constexpr (requires { request.file; }) visit(request.file);
  if constexpr (requires { request.directory; }) visit(request.directory);
  if constexpr (requires { request.to_directory; }) visit(request.to_directory);
}

// Calls visit(entry) for each file that a reply introduces.
template <class Reply, class Visit>
void for_each_entry(Reply& reply, Visit visit) {
  if constexpr (requires { reply.entry; }) visit(reply.entry);
  if constexpr (requires { reply.items; }) {
    for (auto& item : reply.items) {
      if (item.entry) visit(*item.entry);
    }
  }
}

// Calls visit(handle, part) for each Attributes, optional<Attributes> or WccData in a reply that
// describes one of the request's own handles.
template <class Request, class Visit>
void for_each_description(const Request& request, typename Request::Reply& reply, Visit visit) {
  if constexpr (OneOf<typename Request::Reply, Attributes, WccData>) {
    for_each_handle(request, [&](const Handle& handle) { visit(handle, reply); });
  }
  if constexpr (requires { reply.attributes; }) visit(request.file, reply.attributes);
  if constexpr (requires { reply.file; }) visit(request.file, reply.file);
  if constexpr (requires { reply.directory; }) visit(request.directory, reply.directory);
  if constexpr (requires { reply.to_directory; }) visit(request.to_directory, reply.to_directory);
}

}  // namespace nas
