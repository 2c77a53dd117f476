#include "accesslog/logging_layer.hpp"

#include "nas_switch/fs/request_traits.hpp"

namespace nas::accesslog {

// This is not a coroutine, so a request that is not logged costs only one more function call.
template <class Request>
Answer<Request> LoggingLayer::serve(Caller caller, Request request) {
  if constexpr (OneOf<Request, op::Read, op::Write>) {
    if (caller.origin) return serve_data(std::move(caller), std::move(request));
  } else if constexpr (OneOf<Request, op::GetRoot, op::Lookup, op::List, op::Create, op::Make, op::Link,
                             op::Rename>) {
    return serve_names(std::move(caller), std::move(request));
  }
  return files_.call(std::move(caller), std::move(request));
}

template <class Request>
Answer<Request> LoggingLayer::serve_data(Caller caller, Request request) {
  const auto file = request.file;
  auto reply = co_await files_.call(caller, std::move(request));
  if (!reply) co_return reply;
  if constexpr (std::is_same_v<Request, op::Read>)
    count(caller, Operation::read, file, reply->data.size());
  else
    count(caller, Operation::write, file, reply->written);
  co_return reply;
}

template <class Request>
Answer<Request> LoggingLayer::serve_names(Caller caller, Request request) {
  [[maybe_unused]] const auto asked = collector_.epoch();
  auto reply = co_await files_.call(caller, request);
  if (!reply) co_return reply;
  if constexpr (std::is_same_v<Request, op::GetRoot>) {
    collector_.learn_root(*reply);
  } else if constexpr (std::is_same_v<Request, op::Rename>) {
    collector_.rename(caller, files_.backend_of(request.to_directory), request);
  } else if constexpr (std::is_same_v<Request, op::Link>) {
    collector_.learn(asked, request.directory, request.name,
                     {request.file, reply->attributes.value_or(Attributes())});
  } else if constexpr (std::is_same_v<Request, op::List>) {
    for (const auto& item : reply->items) {
      if (item.entry) collector_.learn(asked, request.directory, item.name, *item.entry);
    }
  } else {
    collector_.learn(asked, request.directory, request.name, reply->entry);
  }
  co_return reply;
}

}  // namespace nas::accesslog

template class nas::Layer<nas::accesslog::LoggingLayer, nas::RoutedFileSystem>;
