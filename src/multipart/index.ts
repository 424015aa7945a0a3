export type { MultipartLimits } from '../http/form-limits.js';
export { MultipartBuilder, type MultipartContent } from './builder.js';
export { type FormPart, MultipartForm } from './form.js';
export { type FormFileOptions, MultipartFormBuilder } from './form-builder.js';
export { Multipart, type PartListener } from './multipart.js';
export { MultipartParser } from './parser.js';
export type { MultipartPart } from './part-reader.js';
