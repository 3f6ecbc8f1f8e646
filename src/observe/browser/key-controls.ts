import { CallFailed, call } from './api.js';
import { byId, show } from './dom.js';
import { actionButton } from './parts.js';

/** What a button does to a key. Each opens the form first, so that no single click changes anything. */
interface Control {
  readonly prompt: string;
  readonly submit: string;
  readonly fields: readonly string[];
  readonly method: 'PUT' | 'DELETE';
  readonly path: string;
  body?(): object;
}

const typed = (field: string): string => byId<HTMLInputElement>(`control-${field}`).value.trim();
const lasting = () => ({ for: typed('for'), reason: typed('reason') || undefined });

function limitsTyped(): object {
  const text = typed('limits');
  // Each rate ends in a letter, so the comma in 1,000/h parts nothing.
  return /^unlimited$/i.test(text) ? { unlimited: true } : { limits: text.split(/(?<=[a-z])\s*,\s*/i) };
}

const CONTROLS: Record<string, Control> = {
  override: {
    prompt: 'Give this key other limits for a while. What it has used carries over.',
    submit: 'Apply override',
    fields: ['limits', 'for', 'reason'],
    method: 'PUT',
    path: '/override',
    body: () => ({ ...limitsTyped(), ...lasting() }),
  },
  deny: {
    prompt: 'Refuse every request of this key for a while.',
    submit: 'Deny this key',
    fields: ['for', 'reason'],
    method: 'PUT',
    path: '/override',
    body: () => ({ deny: true, ...lasting() }),
  },
  reset: {
    prompt: "Clear this key's counts, and any block for going over a limit. An override stays.",
    submit: 'Reset this key',
    fields: [],
    method: 'DELETE',
    path: '',
  },
  'end-override': {
    prompt: 'Put this key back under its rules.',
    submit: 'End it now',
    fields: [],
    method: 'DELETE',
    path: '/override',
  },
  'end-pause': {
    prompt: 'Let this key be granted requests again.',
    submit: 'End it now',
    fields: [],
    method: 'DELETE',
    path: '/pause',
  },
};

const controlForm = byId<HTMLFormElement>('control');
const submitButton = byId<HTMLButtonElement>('control-submit');
let opened: { control: Control; key: string } | undefined;

export function closeControl(): void {
  opened = undefined;
  controlForm.hidden = true;
}

export function openControl(name: string, key: string): void {
  const control = CONTROLS[name];
  opened = { control, key };
  controlForm.reset();
  controlForm.hidden = false;
  const inputs = [...controlForm.querySelectorAll('input')];
  for (const input of inputs) {
    input.disabled = !control.fields.includes(input.name);
    (input.parentElement as HTMLElement).hidden = input.disabled;
  }
  show('control-prompt', control.prompt);
  show('control-error');
  submitButton.textContent = control.submit;
  submitButton.classList.toggle('danger', name === 'deny');
  (inputs.find(({ disabled }) => !disabled) ?? submitButton).focus();
}

/** Makes the call of the open form, and says whether it succeeded. */
export async function submitControl(): Promise<boolean> {
  const sent = opened;
  if (sent === undefined) return false;
  const { control, key } = sent;
  submitButton.disabled = true;
  try {
    // The key goes in the query, as a browser would take the key .. in a path for a step up.
    await call(control.method, `v1/keys/-${control.path}`, { key }, control.body?.());
    if (opened === sent) closeControl();
    return true;
  } catch (error) {
    const { message } = error as Error;
    const wantsToken = error instanceof CallFailed && error.status === 403 && message.includes('Bearer');
    if (wantsToken)
      show('control-error', 'This is for admins. ', actionButton('ask-for-token', '', 'Sign in as one'));
    else show('control-error', message);
    return false;
  } finally {
    submitButton.disabled = false;
  }
}
